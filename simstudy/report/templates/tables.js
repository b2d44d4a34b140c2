// Sorts the tables, and hides estimators and cases in them.

const headings = (table) => [...table.tHead.rows[table.tHead.rows.length - 1].cells];

// A browser does not repeat a button on each printed page, so the heading is also there as plain text.
function makeSortable(table) {
  headings(table).forEach((heading, column) => {
    const words = heading.dataset.words = heading.textContent;
    heading.replaceChildren();
    if (!words) return;
    add(heading, "button", { type: "button", class: "needs-script" }, words).onclick = () => sortBy(table, column);
    add(heading, "span", { class: "on-paper" }, words);
  });
}

function sortBy(table, column) {
  const heading = headings(table)[column];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const isText = heading.classList.contains("text");
  const groups = [];  // a row of published figures stays below ours
  for (const row of table.tBodies[0].rows) row.classList.contains("published") ? groups.at(-1).push(row) : groups.push([row]);
  const words = ([row]) => row.cells[column].textContent;
  const number = (group) => parseFloat(words(group).replaceAll(",", ""));
  const byNumber = (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b));  // empty cells last
  const byWords = (a, b) => sign * words(a).localeCompare(words(b), "en", { numeric: true });
  table.tBodies[0].append(...groups.sort((a, b) => (!isText && byNumber(a, b)) || byWords(a, b)).flat());
  for (const other of headings(table)) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  table.classList.add("rearranged");
}

// A cell knows the estimator that it is about. If it does not, a heading of its row or its column may name one.
function estimatorOf(cell, keys) {
  if (cell.dataset.of) return data.names[cell.dataset.of];
  const named = cell.parentElement.cells[keys.indexOf("Estimator")]?.textContent;
  return [named, keys[cell.cellIndex]].find((name) => data.names.includes(name));
}

function hideEstimators(table) {
  const keys = headings(table).map((heading) => heading.dataset.words);
  const rows = [...table.tBodies[0].rows];
  const lacking = new Set();
  for (const cell of all("tbody td", table)) {
    const name = hidden.size ? estimatorOf(cell, keys) : undefined;
    if (cell.classList.toggle("withheld", hidden.has(name))) lacking.add(name);
  }
  const isWithheld = (cell) => cell.classList.contains("withheld");
  const isEmptied = (cells) => cells.some(isWithheld) && cells.every((cell) => isWithheld(cell) || !cell.textContent);
  for (const row of rows) row.hidden = isEmptied(all("td", row));
  const gone = keys.map((_, column) => isEmptied(rows.map((row) => row.cells[column])));
  for (const row of table.rows) {
    let column = 0;
    for (const cell of row.cells) {
      const span = Number(cell.dataset.span ?? cell.colSpan);
      const left = gone.slice(column, column += span).filter((isGone) => !isGone).length;
      if (span > 1) [cell.dataset.span, cell.colSpan] = [span, left || 1];
      cell.hidden = !left;
    }
  }
  if (rows.some((row) => row.hidden)) table.classList.add("rearranged");
  const note = table.closest("section").querySelector(".left-out");
  note.textContent = `Hidden in this table: ${[...lacking].join(", ")}.`;
  note.hidden = !lacking.size;
}

function hideOtherCases(table, labels) {
  const keys = headings(table).map((heading) => heading.dataset.words.toLowerCase());
  const wanted = new Map(Object.entries(labels).map(([key, value]) => [key.toLowerCase(), value]));
  const differs = (cell, column) => wanted.has(keys[column]) && wanted.get(keys[column]) !== cell.textContent;
  for (const row of table.tBodies[0].rows) {
    if (row.classList.toggle("other-case", all("th", row).some(differs))) table.classList.add("rearranged");
  }
}

function filterTables(labels) {
  all("table.figures:not(#summaries)").forEach(hideEstimators);
  for (const table of all("#table-estimators table, #table-diagnostics table")) hideOtherCases(table, labels);
}
