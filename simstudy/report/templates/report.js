// The controls. All that the page shows follows from them.

const MOST_DRAWN = 5;
const boxes = all(".names input");

function offer(id, choices, wanted) {
  const [select, distinct] = [byId(id), [...new Set(choices)]];
  const chosen = [wanted?.[id], select.value, distinct[0]].find((choice) => distinct.includes(choice));
  select.replaceChildren(...distinct.map((choice) => new Option(choice, choice, false, choice === chosen)));
  select.parentElement.hidden = distinct.length < 2;
  return chosen;
}

// The best estimators, down to the fifth that is not hidden.
function leading(names, view) {
  const ranked = view.ranking.filter((name) => names.includes(name));
  const last = ranked.filter((name) => !hidden.has(name))[MOST_DRAWN - 1];
  return last === undefined ? names : ranked.slice(0, ranked.indexOf(last) + 1);
}

function show(wanted) {
  hidden.clear();
  for (const box of boxes) if (!box.checked) hidden.add(box.value);
  if (!views.length) return filterTables({});
  const scenario = offer("scenario", views.map((view) => view.scenario), wanted);
  const own = views.filter((view) => view.scenario === scenario);
  const target = offer("target", own.map((view) => view.target), wanted);
  const view = own.find((view) => view.target === target);
  const label = offer("measure", view.charts.map((chart) => chart.label), wanted);
  const chart = view.charts.find((chart) => chart.label === label) ?? { label: "", series: {} };
  const names = data.names.filter((name) => Object.hasOwn(chart.series, name));
  const areMany = names.length > MOST_DRAWN + 1 && view.ranking.length > 0;
  const offered = areMany && byId("only-the-best").checked ? leading(names, view) : names;
  const series = (chosen) => chosen.filter((name) => !hidden.has(name)).map((name) => [name, chart.series[name]]);
  byId("only-the-best").parentElement.hidden = !areMany;
  byId("only-this-case").parentElement.hidden = !Object.keys(view.labels).length;
  showLegend(offered);
  drawChart(view, chart, series(offered));
  fillSummaries(series(names));
  filterTables(byId("only-this-case").checked ? view.labels : {});
}

// On Back, a browser would put earlier values into the controls without telling the page. So they have autocomplete
// off, and the page keeps the reader's choices itself.
const controls = all(".controls select, .controls input");

function remember() {
  const own = controls.map((control) => [control.id, control.type === "checkbox" ? control.checked : control.value]);
  history.replaceState({ ...Object.fromEntries(own), hidden: [...hidden] }, "");
}

function restore(state) {
  for (const box of boxes) box.checked = !state?.hidden?.includes(box.value);
  for (const box of all(".controls input")) box.checked = state?.[box.id] ?? box.defaultChecked;
  show(state);
}

all("table.figures, table.sortable").forEach(makeSortable);
if (views.length) makeLegend();
for (const control of [...boxes, ...controls]) {
  control.onchange = () => {
    show();
    remember();
  };
}
let shownWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== shownWidth) show();  // on a phone, scrolling changes the height
  shownWidth = innerWidth;
});
addEventListener("hashchange", remember);
addEventListener("beforeprint", () => all("details").forEach((details) => { details.open = true; }));
restore(history.state);
