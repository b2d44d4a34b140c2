"""Parses an R file with rdata, and makes up for the objects that rdata stops at or gets wrong."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simstudy.io.r_stream import with_stand_ins

_NA_BITS = 1954  # the lower half of the NaN that is R's NA


def parse(rdata: Any, content: bytes) -> Any:
    is_workspace = content.startswith(b"RD")
    known = rdata.parser.DEFAULT_ALTREP_MAP
    constructors = {
        **known,
        b"deferred_string": partial(_deferred_text, rdata),
        b"compact_intseq": partial(_sequence, rdata),
        b"wrap_list": known[b"wrap_real"],
    }
    read = partial(
        rdata.parser.parse_data, extension=".rda" if is_workspace else ".rds", altrep_constructor_dict=constructors
    )
    start = 5 if is_workspace else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about parts of objects that no table has
        try:
            return read(content)
        except (ValueError, NotImplementedError):
            if not content.startswith(b"X\n", start):
                raise
        rewritten = with_stand_ins(content, start + 2)
        try:
            return read(rewritten)
        except (ValueError, NotImplementedError):
            raise ValueError(
                "it is damaged, or holds an object that rdata cannot parse, such as one of a reference class. "
                "Save the table alone with saveRDS."
            ) from None


def _sequence(rdata: Any, state: Any) -> tuple[Any, Any]:
    """R keeps 5:1 as its length, its start and its step. rdata cuts a falling one short."""
    length, start, step = state.value
    info = replace(state.info, type=rdata.parser.RObjectType.INT)
    return info, (start + step * np.arange(length)).astype(np.int32)


def _deferred_text(rdata: Any, state: Any) -> tuple[Any, Any]:
    """R keeps as.character(x) as the numbers, until someone looks at it."""
    source, penalty = state.value
    types = rdata.parser.RObjectType
    info = rdata.parser.RObjectInfo(types.CHAR, False, False, False, rdata.parser.CharFlags.ASCII, 0)
    values = np.ma.getdata(source.value)
    write: Callable[[Any], str] = str
    if source.info.type == types.INT:
        is_missing = np.ma.getmaskarray(source.value)
    else:
        is_missing = np.isnan(values) & (values.view(np.uint64) % 2**32 == _NA_BITS)
        write = partial(_as_r_writes, penalty=int(penalty.value[0]))
    distinct, positions = np.unique(values, return_inverse=True)
    texts = [*(write(value).encode() for value in distinct.tolist()), None]
    chars = [rdata.parser.RObject(info, text, None) for text in texts]
    return replace(info, type=types.STR, gp=0), [chars[i] for i in np.where(is_missing, -1, positions).tolist()]


def _as_r_writes(number: float, penalty: int) -> str:
    """With 15 significant digits, and with an exponent if that is shorter by more than R's option scipen."""
    if not np.isfinite(number):
        return {np.inf: "Inf", -np.inf: "-Inf"}.get(number, "NaN")
    rounded = float(f"{number + 0:.15g}")
    fixed = f"{number + 0:.0f}" if number.is_integer() else np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
