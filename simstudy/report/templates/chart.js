// Draws the chart by area, with its legend and its table.

const SHAPES = ["M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "M-3.5-3.5h7v7h-7z", "M0-5l5 5-5 5-5-5z", "M0-5l5 9h-10z", "M0 5l5-9h-10z"];

function addMark(parent, name, x, y, size = 1) {
  const position = data.names.indexOf(name);
  const look = { d: SHAPES[position % SHAPES.length], fill: data.colours[position % data.colours.length] };
  return add(parent, "path", { ...look, transform: `translate(${x} ${y}) scale(${size})`, "fill-opacity": 0.85 });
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

// The span that sets the scale. An estimator that is typically several times further from the ideal than the best one
// would flatten the others, and so would a few wild values.
function usualSpan(points, ideal) {
  const middle = (values) => values.sort((a, b) => a - b)[Math.floor(values.length / 2)];
  const names = [...new Set(points.map((point) => point.name))];
  const distance = (name) => middle(points.filter((point) => point.name === name).map(({ value }) => Math.abs(value - ideal)));
  const distances = names.map(distance);
  const furthest = ideal === 0 && names.length > 2 ? 4 * [...distances].sort((a, b) => a - b)[1] || Infinity : Infinity;
  const usual = new Set(names.filter((_, k) => !(distances[k] > furthest)));
  const values = points.filter(({ name }) => usual.has(name)).map(({ value }) => value).sort((a, b) => a - b);
  const tenth = Math.floor(values.length / 10);
  const [low, high] = [values[tenth], values.at(-1 - tenth)];
  const reach = 2 * (high - low) || Infinity;
  return [low - reach, high + reach];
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

  const [width, height, left, bottom] = [Math.min(holder.clientWidth, 900), 360, holder.clientWidth < 500 ? 56 : 72, 42];
  const svg = add(holder, "svg", { width, height, tabindex: 0, role: "img", "aria-label": `${chart.label}, by area` });
  const order = view.areas.map((_, area) => area).sort((a, b) => view.sizes[a] - view.sizes[b]);
  const rank = new Map(order.map((area, position) => [area, position]));
  const [low, high] = usualSpan(points, chart.ideal);
  const near = points.filter(({ value }) => low <= value && value <= high);
  if (near.length < points.length) byId("pointed").append(" A faint mark at the edge stands for a value beyond the scale.");
  const ends = near.flatMap(({ value, error }) => [value - 2 * (error ?? 0), value + 2 * (error ?? 0)])
    .map((end) => Math.min(Math.max(end, low), high));
  const y = scale(chart.ideal === null ? ends : [...ends, chart.ideal], height - bottom, 8);
  const within = (value) => Math.min(Math.max(y.at(value), 8), height - bottom);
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
    const place = within(value);
    const mark = addMark(svg, name, x, place, slot < 20 ? 0.6 : 0.85);
    if (place !== y.at(value)) mark.setAttribute("fill-opacity", 0.3);
    else if (error) add(svg, "line", { x1: x, x2: x, y1: within(value - 2 * error), y2: within(value + 2 * error), stroke: mark.getAttribute("fill") });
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

// The buttons are made once, so that the one that was pressed keeps the focus.
function makeLegend() {
  for (const box of all(".names input")) {
    const button = add(byId("legend"), "button", { type: "button", value: box.value, title: "Show or hide" });
    addMark(add(button, "svg", { width: 12, height: 12 }), box.value, 6, 6);
    button.append(box.value);
    button.onclick = () => box.click();
  }
}

function showLegend(names) {
  for (const button of all("#legend button")) {
    button.hidden = !names.includes(button.value);
    button.setAttribute("aria-pressed", !hidden.has(button.value));
  }
}

function fillSummaries(series) {
  const body = byId("summaries").tBodies[0];
  body.replaceChildren();
  for (const [name, [, summaries]] of series) {
    const row = add(body, "tr");
    add(row, "th", { class: "text inner", scope: "row" }, name);
    for (const text of summaries) add(row, "td", {}, text);
  }
  for (const heading of headings(byId("summaries"))) heading.removeAttribute("aria-sort");
  byId("summaries").hidden = !series.some(([, [, summaries]]) => summaries.length);
}
