"""The figures' font: the commonest characters of DejaVu Sans, which is matplotlib's own.

To embed a TrueType font, matplotlib reads all of it for each PDF. With the 6,000 characters of DejaVu Sans, that took a
quarter of the time for a report's figures. A character that this part lacks still comes from the whole font.
`python -c "from simstudy.results.plots.font import cut; cut()"` makes the file again. LICENSE has its terms.
"""

from pathlib import Path

from matplotlib import font_manager

FILE = Path(__file__).with_name("sans.ttf")
FAMILIES = ["Simstudy Sans", "DejaVu Sans"]  # a changed copy of the font must have another name
_CHARACTERS = [*range(0x20, 0x7F), *range(0xA0, 0x100), *map(ord, "–—‘’“”†…−≤≥▲▼⁴αβγδεθλμπρστ")]

if FILE.exists():
    font_manager.fontManager.addfont(FILE)


def cut() -> None:
    from fontTools import subset

    options = subset.Options(notdef_outline=True, recalc_timestamp=False, name_IDs=["*"])
    options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM", "kern"]
    font = subset.load_font(str(font_manager.findfont(FAMILIES[1])), options)
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=_CHARACTERS)
    cutter.subset(font)
    for record in font["name"].names:
        if record.nameID in (1, 3, 4, 6, 16):  # its family, identifier, full name, PostScript name and preferred family
            record.string = FAMILIES[0].replace(" ", "") if record.nameID == 6 else FAMILIES[0]
    subset.save_font(font, str(FILE), options)
