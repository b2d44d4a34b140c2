// What the page's scripts share. The page is complete without them.
// A user's labels only ever go into textContent, so they stay text.
document.documentElement.classList.add("scripted");
const data = JSON.parse(document.getElementById("data").textContent);
const views = data.views.map(([scenario, target, labels, areas, sizes, charts, bars, ranking]) => ({
  scenario, target, labels, areas, sizes, bars, ranking,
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
