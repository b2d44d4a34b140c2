// Sorts and filters the tables, and draws the chart by area. The page is complete without it.
// A user's labels only ever go into textContent, so they stay text.
"use strict";
document.documentElement.classList.add("scripted");
const data = JSON.parse(document.getElementById("data").textContent);
const views = data.views.map(([scenario, target, labels, areas, sizes, charts, bars]) => ({
  scenario, target, labels, areas, sizes, bars,
  charts: charts.map(([label, ideal, series]) => ({ label, ideal, series })),
}));
const hidden = new Set();
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

function add(parent, tag, attributes = {}, text = "") {
  const isDrawing = tag === "svg" || parent instanceof SVGElement;
  const element = isDrawing ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Tables

const headings = (table) => [...table.tHead.rows[table.tHead.rows.length - 1].cells];

function sortBy(table, column) {
  const heading = headings(table)[column];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const isText = heading.classList.contains("text");
  const words = (row) => row.cells[column].textContent;
  const number = (row) => parseFloat(words(row).replaceAll(",", ""));
  const byNumber = (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b));  // empty cells last
  const byWords = (a, b) => sign * words(a).localeCompare(words(b), "en", { numeric: true });
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => (!isText && byNumber(a, b)) || byWords(a, b)));
  for (const other of headings(table)) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  table.classList.add("rearranged");
}

function filterTables(view) {
  const labels = new Map(Object.entries(view?.labels ?? {}).map(([key, value]) => [key.toLowerCase(), value]));
  for (const table of all("table.figures:not(#summaries)")) {
    const names = headings(table).map((heading) => heading.textContent);
    const isByCase = ["estimators", "diagnostics"].some((name) => table.closest("section").id === `table-${name}`);
    for (const row of table.tBodies[0].rows) {
      const own = all("th", row).map((cell, column) => [names[column].toLowerCase(), cell.textContent]);
      const isOtherCase = own.some(([key, value]) => labels.has(key) && labels.get(key) !== value);
      row.hidden = own.some(([key, value]) => key === "estimator" && hidden.has(value));
      row.classList.toggle("other-case", isByCase && isOtherCase && byId("only-this-case").checked);
      if (row.hidden) table.classList.add("rearranged");
    }
    if (table.tHead.rows.length > 1) continue;
    for (const row of table.rows) [...row.cells].forEach((cell, column) => { cell.hidden = hidden.has(names[column]); });
  }
}

// The chart

const SHAPES = ["M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-3.5-3.5h7v7h-7z", "M0-5l5 5-5 5-5-5z", "M0-5l5 9h-10z", "M0 5l5-9h-10z"];

function addMark(parent, name, x, y) {
  const position = data.names.indexOf(name);
  const look = { d: SHAPES[position % SHAPES.length], fill: data.colours[position % data.colours.length] };
  return add(parent, "path", { ...look, transform: `translate(${x} ${y})`, "fill-opacity": 0.85 });
}

function scale(values, from, to) {
  let [low, high] = values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [Infinity, -Infinity]);
  const margin = 0.05 * (high - low) || Math.abs(high) / 10 || 1;
  [low, high] = [low - margin, high + margin];
  const unit = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) <= 7);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step);
  return { ticks, at: (value) => from + ((value - low) / (high - low)) * (to - from) };
}

// A few wild values would flatten all others, so those that lie far from the middle 80% are left off the scale.
function onScale(points) {
  const values = points.map((point) => point.value).sort((a, b) => a - b);
  const tenth = Math.floor(values.length / 10);
  const [low, high] = [values[tenth], values.at(-1 - tenth)];
  const reach = 3 * (high - low) || Infinity;
  return points.filter(({ value }) => low - reach <= value && value <= high + reach);
}

const plain = (value, digits = 6) => value.toLocaleString("en", { maximumSignificantDigits: digits });

function withError([value, error]) {
  if (value === null) return "none";
  if (!error || error < 1e-9 * Math.abs(value)) return plain(value, 4);
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(error / 3)), 0), 12);
  return `${value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "")} ± ${error.toFixed(decimals)}`;
}

function drawChart(view, chart, series) {
  const holder = byId("chart");
  holder.replaceChildren();
  const points = series.flatMap(([name, [areas]]) => areas.map(([value, error], area) => ({ name, value, error, area })))
    .filter((point) => point.value !== null);
  byId("pointed").textContent = points.length
    ? `Point at an area, or use the arrow keys, to see its name and figures. Bars are ${view.bars} each way.`
    : "This page holds no figures by area for this choice. The run's CSV files have them all.";
  if (!points.length) return;

  const [width, height, left, bottom] = [Math.min(holder.clientWidth, 900), 360, 72, 42];
  const svg = add(holder, "svg", { width, height, tabindex: 0, role: "img", "aria-label": `${chart.label}, by area` });
  const order = view.areas.map((_, area) => area).sort((a, b) => view.sizes[a] - view.sizes[b]);
  const rank = new Map(order.map((area, position) => [area, position]));
  const near = onScale(points);
  if (near.length < points.length) byId("pointed").append(" A faint mark at the edge stands for a value beyond the scale.");
  const ends = near.flatMap(({ value, error }) => [value - 2 * (error ?? 0), value + 2 * (error ?? 0)]);
  const y = scale(chart.ideal === null ? ends : [...ends, chart.ideal], height - bottom, 8);
  const slot = (width - left - 6) / order.length;
  for (const tick of y.ticks) {
    add(svg, "line", { x1: left, x2: width, y1: y.at(tick), y2: y.at(tick), stroke: "#ececec" });
    add(svg, "text", { x: left - 5, y: y.at(tick) + 4, "text-anchor": "end" }, plain(tick));
  }
  if (chart.ideal !== null) add(svg, "line", { x1: left, x2: width, y1: y.at(chart.ideal), y2: y.at(chart.ideal), stroke: "grey" });
  for (let k = 0; k < order.length; k += Math.ceil(34 / slot)) {
    add(svg, "text", { x: left + (k + 0.5) * slot, y: height - bottom + 16, "text-anchor": "middle" }, plain(view.sizes[order[k]], 3));
  }
  add(svg, "text", { x: (left + width) / 2, y: height - 6, "text-anchor": "middle" }, "Areas, in the order of their sample sizes");
  add(svg, "text", { transform: `translate(12 ${(height - bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, chart.label);
  const highlight = add(svg, "rect", { y: 0, height: height - bottom, width: Math.max(slot, 2), fill: "#0072b222", visibility: "hidden" });
  const shown = series.map(([name]) => name);
  for (const { name, value, error, area } of points) {
    const x = left + slot * (rank.get(area) + 0.15 + (0.7 * (shown.indexOf(name) + 0.5)) / shown.length);
    const place = Math.min(Math.max(y.at(value), 8), height - bottom);
    const mark = addMark(svg, name, x, place);
    if (place !== y.at(value)) mark.setAttribute("fill-opacity", 0.3);
    else if (error) add(svg, "line", { x1: x, x2: x, y1: y.at(value - 2 * error), y2: y.at(value + 2 * error), stroke: mark.getAttribute("fill") });
  }

  let pointed = -1;
  function pointAt(position) {
    pointed = Math.min(Math.max(position, 0), order.length - 1);
    const area = order[pointed];
    highlight.setAttribute("x", left + pointed * slot);
    highlight.setAttribute("visibility", "visible");
    byId("pointed").replaceChildren();
    add(byId("pointed"), "b", {}, `Area ${view.areas[area]}`);
    const figures = series.map(([name, [areas]]) => `${name} ${withError(areas[area])}`).join("; ");
    byId("pointed").append(`, with a sample of ${plain(view.sizes[area])}. ${chart.label}: ${figures}.`);
  }
  svg.onpointermove = svg.onpointerdown = (event) => pointAt(Math.floor((event.clientX - svg.getBoundingClientRect().left - left) / slot));
  svg.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) pointAt(pointed + step);
  };
}

function drawLegend(chart) {
  byId("legend").replaceChildren();
  for (const name of data.names.filter((name) => Object.hasOwn(chart.series, name))) {
    const button = add(byId("legend"), "button", { type: "button", "aria-pressed": !hidden.has(name), title: "Show or hide" });
    addMark(add(button, "svg", { width: 12, height: 12 }), name, 6, 6);
    button.append(name);
    button.onclick = () => all(".names input").find((box) => box.value === name).click();
  }
}

function fillSummaries(series) {
  const body = byId("summaries").tBodies[0];
  body.replaceChildren();
  for (const [name, [, summaries]] of series) {
    const row = add(body, "tr");
    add(row, "th", { class: "text", scope: "row" }, name);
    for (const text of summaries) add(row, "td", {}, text);
  }
  for (const heading of headings(byId("summaries"))) heading.removeAttribute("aria-sort");
  byId("summaries").hidden = !series.some(([, [, summaries]]) => summaries.length);
}

// The controls

function offer(id, choices) {
  const [select, distinct] = [byId(id), [...new Set(choices)]];
  const chosen = distinct.includes(select.value) ? select.value : distinct[0];
  select.replaceChildren(...distinct.map((choice) => new Option(choice, choice, false, choice === chosen)));
  select.parentElement.hidden = distinct.length < 2;
  return chosen;
}

function show() {
  if (!views.length) return filterTables();
  const scenario = offer("scenario", views.map((view) => view.scenario));
  const own = views.filter((view) => view.scenario === scenario);
  const target = offer("target", own.map((view) => view.target));
  const view = own.find((view) => view.target === target);
  const label = offer("measure", view.charts.map((chart) => chart.label));
  const chart = view.charts.find((chart) => chart.label === label) ?? { label: "", series: {} };
  const series = data.names.filter((name) => Object.hasOwn(chart.series, name) && !hidden.has(name))
    .map((name) => [name, chart.series[name]]);
  byId("only-this-case").parentElement.hidden = !Object.keys(view.labels).length;
  drawLegend(chart);
  drawChart(view, chart, series);
  fillSummaries(series);
  filterTables(view);
}

for (const table of all("table.figures, table.sortable")) {
  headings(table).forEach((heading, column) => {
    const words = heading.textContent;
    heading.replaceChildren();
    add(heading, "button", { type: "button" }, words).onclick = () => sortBy(table, column);
  });
}
for (const box of all(".names input")) {
  box.checked = true;  // a browser may have kept its state from an earlier visit
  box.onchange = () => {
    hidden[box.checked ? "delete" : "add"](box.value);
    show();
  };
}
for (const control of all(".controls select, .controls input")) control.onchange = show;
addEventListener("resize", show);
addEventListener("beforeprint", () => all("details").forEach((details) => { details.open = true; }));
show();
