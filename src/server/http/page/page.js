// The live page. It samples the server a few times a second and never subscribes, so its cost doesn't
// depend on the rate of updates or on the size of a result. All text goes in through `textContent`.

const PAUSE = 200;
const PATIENCE = 5000;
const ROWS = 50;
const PLOTTED = 60_000;

const $ = (selector, within = document) => within.querySelector(selector);
const count = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
const byKey = new Intl.Collator("en", { numeric: true });

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// Writing the same text again would drop a selection, and have a screen reader repeat it.
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// ---- The server ----

class Locked extends Error {}

async function request(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE), headers, ...options });
  if (response.status === 401) throw new Locked();
  return response.text();
}

// Numbers become strings, since a double would lose digits.
function parseLines(text) {
  const exact = (line) => line.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.e+-]*/gi, (word) => (word[0] === '"' ? word : `"${word}"`));
  return text.split("\n").filter(Boolean).map((line) => ({ ...JSON.parse(exact(line)), source: line }));
}

// A view's cell. JSON is shown as it came, where the browser can keep its digits.
function spellCell(line, { name, type }) {
  if (type !== "jsonb") return String(line.row[name]);
  const kept = (_, value, context) => (typeof value === "number" && JSON.rawJSON ? JSON.rawJSON(context.source) : value);
  return JSON.stringify(JSON.parse(line.source, kept).row[name]);
}

function spell(value, type) {
  if (value === null) return "none";
  const digits = /^(int|decimal|float)$/.test(type) && /^(-?)(\d+)(\.\d+)?$/.exec(value);
  if (!digits) return String(value);
  const [, sign, whole, fraction = ""] = digits;
  const lead = whole.length % 3 || 3;
  return sign + whole.slice(0, lead) + whole.slice(lead).replace(/\d{3}/g, ",$&") + fraction;
}

// ---- One query ----

class Card {
  // What the shown rows answer: a history, a transaction and a key.
  shown = null;

  constructor(query) {
    this.query = query;
    this.node = $("#card").content.firstElementChild.cloneNode(true);
    this.node.dataset.query = query.name;
    $("h2 b", this.node).textContent = query.name;
    if (query.keys.length) $("h2 span", this.node).textContent = `(${query.keys.map((key) => key.name).join(", ")})`;
    $("pre", this.node).textContent = query.text;
    for (const line of query.cost) {
      const [, what, cost, detail] = /^([^:]*: *)?(\S*)(.*)$/.exec(line);
      const item = element("li", what, cost.startsWith("grows") ? "grows" : "");
      item.append(element("b", cost), detail);
      $(".cost", this.node).append(item);
    }
    if (query.columns) this.view = new Listing(this);
    else this.view = query.keys.length || query.type === "provenance" ? new Table(this) : new Single(this);
  }

  async refresh(moment) {
    const key = this.view.key();
    const wanted = JSON.stringify([moment, key]);
    if (wanted !== this.shown) {
      const parameters = new URLSearchParams([["limit", ROWS + 1], ...key.map((word) => ["key", word])]);
      const lines = parseLines(await request(`queries/${encodeURIComponent(this.query.name)}?${parameters}`));
      setText($(".problem", this.node), lines.find((line) => line.error)?.error ?? "");
      this.view.show(lines.filter((line) => line.key || line.row), key);
      this.shown = wanted;
    }
    this.view.tick();
  }

  // Makes a row or a value ask why it is there. The answer stays as of its transaction, until it is closed.
  explains(node, key) {
    const onkeydown = (event) => event.key === "Enter" && node.click();
    return Object.assign(node, { title: "Why?", tabIndex: 0, onclick: () => this.explain(key), onkeydown });
  }

  async explain(key) {
    const [panel, asked] = [$(".why", this.node), (this.asked = {})];
    const row = key.length ? `${this.query.name}(${key.join(", ")})` : this.query.name;
    const show = (note, terms = []) => {
      setText($("summary", panel), `Why ${row}: ${note}`);
      const item = ({ term, value }) => `${term.join("; ") || "no fact"}${value === undefined ? "" : `  →  ${[value].flat().join(" · ")}`}`;
      $("ol", panel).replaceChildren(...terms.slice(0, ROWS).map((term) => element("li", item(term))));
    };
    Object.assign(panel, { hidden: false, open: true, ontoggle: () => (panel.hidden = !panel.open) });
    show("asking");
    const parameters = new URLSearchParams([["limit", ROWS + 1], ...key.map((word) => ["key", word])]);
    // A first answer takes as long as a load.
    const answer = request(`queries/${encodeURIComponent(this.query.name)}/why?${parameters}`, { signal: null });
    const lines = await answer.then(parseLines).catch(() => []);
    if (asked !== this.asked) return;
    const [terms, last] = [lines.filter((line) => line.term), lines.at(-1)];
    const many = terms.length > ROWS ? `first ${ROWS} terms` : `${terms.length || "no"} term${terms.length === 1 ? "" : "s"}`;
    show(last?.end ? `${many} at transaction ${last.tx}` : (last?.error ?? "no answer came"), terms);
  }
}

// A query without keys: its value, and a plot of the last minute.
class Single {
  samples = [];
  height = NaN;

  constructor(card) {
    const { node, query } = card;
    Object.assign(this, { node, type: query.type });
    card.explains($(".value", node), []);
    $(".many", node).remove();
    $(".plot", node).hidden = query.type === "text";
  }

  key() {
    return [];
  }

  show([row]) {
    const value = row?.value ?? null;
    const text = spell(value, this.type);
    setText($(".value", this.node), text);
    $(".value", this.node).className = `value ${value === null ? "none" : text.length > 16 ? "long" : ""}`;
    const [above, below = 1] = typeof value === "string" ? value.split("/") : [value ?? NaN];
    this.height = above / below;
  }

  tick() {
    const now = performance.now();
    this.samples = this.samples.filter(([time]) => now - time < PLOTTED);
    this.samples.push([now, this.height]);
    const heights = this.samples.map(([, height]) => height).filter(Number.isFinite);
    const [low, high] = [Math.min(...heights), Math.max(...heights)];
    // The plot fills its width from the start, and spans more time until it holds a minute.
    const span = Math.max(now - this.samples[0][0], 1);
    const runs = [[]];
    for (const [time, height] of this.samples) {
      const point = [600 - (600 * (now - time)) / span, high > low ? 90 - (86 * (height - low)) / (high - low) : 50];
      if (Number.isFinite(height)) runs.at(-1).push(point.map((number) => number.toFixed(1)));
      else runs.push([]);
    }
    const drawn = runs.filter((run) => run.length);
    const line = (run) => `M${run.join("L")}`;
    $(".line", this.node).setAttribute("d", drawn.map(line).join(""));
    $(".area", this.node).setAttribute("d", drawn.map((run) => `${line(run)}V100H${run[0][0]}Z`).join(""));
    const label = (height) => (Math.abs(height) < 1e15 ? brief.format(height) : height.toExponential(3));
    setText($(".range", this.node), high > low ? `${label(low)} to ${label(high)}` : heights.length ? "steady" : "");
    setText($(".range + span", this.node), `last ${Math.round(span / 1000)} s`);
  }
}

// A query with rows. Its column heads are the boxes that look up a key.
class Table {
  rows = new Map();
  lookedUp = null;

  constructor(card) {
    const { node, query } = card;
    Object.assign(this, { card, node, query, hasValues: query.type !== "condition" });
    $(".single", node).remove();
    this.boxes = query.keys.map(({ name }) => addBox(node, name, `Find ${name}`));
    if (this.hasValues) $("thead tr", node).append(element("th", query.type === "provenance" ? "term" : "value", "result"));
  }

  key() {
    return firstWords(this.boxes);
  }

  show(lines, key) {
    const present = lines.filter((line) => line.value !== null && line.value !== false);
    const sorted = present.slice(0, ROWS).map((line) => ({ ...line, order: line.key.join("\t") }));
    sorted.sort((one, other) => byKey.compare(one.order, other.order));
    const isSameView = this.lookedUp === JSON.stringify(key);
    const rows = new Map();
    for (const line of sorted) {
      // A provenance term may come more than once.
      let id = JSON.stringify([line.key, line.term]);
      while (rows.has(id)) id += "+";
      const row = this.rows.get(id) ?? this.newRow(line.key);
      const value = line.term ? line.term.join(" · ") || "1" : spell(line.value, this.query.type);
      const hasChanged = !this.rows.has(id) || (this.hasValues && row.lastChild.textContent !== value);
      if (this.hasValues) setText(row.lastChild, value);
      if (hasChanged && isSameView) light(row);
      rows.set(id, row);
    }
    replaceRows(this, rows, present.length, key);
  }

  newRow(key) {
    const row = this.card.explains(element("tr"), key);
    row.append(...key.map((word) => element("td", word)));
    if (this.hasValues) row.append(element("td", "", "result"));
    return row;
  }

  tick() {
    summarise(this);
  }
}

// A view, in the order of its `order by`. Under a limit, each copy of a row comes as a line of its own.
class Listing {
  rows = new Map();
  lookedUp = null;

  constructor({ node, query }) {
    Object.assign(this, { node, query });
    node.classList.add("view");
    node.style.setProperty("--columns", query.columns.length);
    $(".single", node).remove();
    this.boxes = query.columns.map(({ name }) => addBox(node, name, ""));
    this.boxes.forEach((box, place) => box.before(element("div", query.columns[place].name, this.align(place))));
  }

  align(place) {
    return /^(smallint|int|bigint|decimal|numeric|real|double)(?!erval)/.test(this.query.columns[place].type) ? "number" : "";
  }

  key() {
    return firstWords(this.boxes);
  }

  show(lines, key) {
    const shown = lines.slice(0, ROWS).map((line) => ({ line, cells: this.query.columns.map((column) => spellCell(line, column)) }));
    if (!this.query.ordered) shown.sort((one, other) => byKey.compare(one.cells.join("\t"), other.cells.join("\t")));
    const rows = new Map();
    for (const { line, cells } of shown) {
      let id = JSON.stringify(line.row);
      while (rows.has(id)) id += "+";
      const row = this.rows.get(id) ?? this.newRow(line, cells);
      if (!this.rows.has(id) && this.lookedUp === JSON.stringify(key)) light(row);
      rows.set(id, row);
    }
    replaceRows(this, rows, lines.length, key);
  }

  newRow(line, cells) {
    const row = element("tr");
    const look = (place) => `${this.align(place)} ${line.row[this.query.columns[place].name] === null ? "null" : ""}`;
    row.append(...cells.map((text, place) => element("td", text, look(place))));
    return row;
  }

  tick() {
    summarise(this);
  }
}

function addBox(node, name, placeholder) {
  const box = Object.assign(element("input"), { placeholder, ariaLabel: `Find ${name}`, spellcheck: false });
  $("thead tr", node).appendChild(element("th")).append(box);
  return box;
}

// What the boxes hold, up to the first empty one.
function firstWords(boxes) {
  const words = [...boxes.map((box) => box.value), ""];
  return words.slice(0, words.indexOf(""));
}

function replaceRows(table, rows, found, key) {
  const body = $("tbody", table.node);
  for (const [id, row] of table.rows) if (!rows.has(id)) row.remove();
  [...rows.values()].forEach((row, index) => body.children[index] === row || body.insertBefore(row, body.children[index] ?? null));
  Object.assign(table, { rows, lookedUp: JSON.stringify(key) });
  table.summary = found > ROWS ? `First ${ROWS} rows` : `${found || "No"} row${found === 1 ? "" : "s"}`;
  if (key.length) table.summary += " with this key";
}

function summarise(table) {
  const hasGap = table.boxes.slice(table.key().length).some((box) => box.value);
  setText($(".count", table.node), hasGap ? "Fill in the columns from the left to look up rows" : table.summary);
}

function light(row) {
  row.classList.add("lit");
  row.onanimationend = () => row.classList.remove("lit");
}

// ---- The whole page ----

let [cards, layout, history] = [[], null, null];
let recent = [];

function setState(state, text) {
  document.body.dataset.state = state;
  setText($("#state"), text);
  $("#login").hidden = state !== "locked";
}

function arrange({ pipeline, queries, declarations, tables }) {
  const wanted = JSON.stringify([pipeline, queries, declarations, tables]);
  if (wanted === layout) return;
  layout = wanted;
  document.title = `${pipeline} · reachout`;
  $("#pipeline").textContent = pipeline;
  cards = queries.map((query) => new Card(query));
  $("main").replaceChildren(...cards.map((card) => card.node));
  const example = ({ name, keys, type }) => {
    const fact = keys.length ? `${name}(${keys.map((key) => key.name).join(", ")})` : name;
    return type ? `${fact} = …` : `+${fact}`;
  };
  const insert = ({ name, columns }) => `+${name}(${columns.map((column) => column.name).join(", ")})`;
  $("#event").placeholder = [...tables.map(insert), ...declarations.map(example)].slice(0, 3).join("     ");
}

function showRate({ tx, history: present }) {
  const now = performance.now();
  if (present !== history) [recent, history] = [[], present];
  while (recent.length > 1 && now - recent[0][0] > 2000) recent.shift();
  const [then, earlier] = recent[0] ?? [0, tx];
  recent.push([now, tx]);
  setText($("#rate"), count.format((1000 * (tx - earlier)) / (now - then)));
}

async function sample() {
  const began = performance.now();
  try {
    const server = JSON.parse(await request("queries"));
    if (server.error) throw new Error(server.error);
    arrange(server);
    showRate(server);
    await Promise.all(cards.map((card) => card.refresh([server.history, server.tx])));
    for (const name of ["tx", "facts", "gates"]) setText($(`#${name}`), count.format(server[name]));
    if (server.writable) setState("live", "Live");
    else setState("refusing", "Writes are refused: the log can't be written");
  } catch (error) {
    recent = [];
    setText($("#rate"), "–");
    if (!(error instanceof Locked)) setState("lost", "Connection lost. Trying again");
    else setState("locked", sessionStorage.getItem("token") ? "The token is wrong" : "Token needed");
  }
  // Where reads are slow, fewer are made, so that the page takes at most half of the server's time.
  const pause = Math.min(Math.max(PAUSE, performance.now() - began), PATIENCE);
  setTimeout(sample, document.hidden ? PATIENCE : pause);
}

$("#login").addEventListener("submit", (event) => {
  event.preventDefault();
  // A header can hold only these characters, and so can a token.
  sessionStorage.setItem("token", $("#token").value.trim().replace(/[^!-~]/g, "?"));
  $("#token").value = "";
});

$("#console").addEventListener("submit", async (event) => {
  event.preventDefault();
  const say = (text, className = "") => Object.assign($("#answer"), { textContent: text, className });
  // A listing here is for a glance, and must not be a download of everything.
  const line = $("#event").value.replace(/^\s*\?\s*(why\s+)?[^\s(]+\s*(\(.*\))?\s*$/, `$& limit ${ROWS}`);
  try {
    const text = await request("events", { method: "POST", body: line });
    const [first] = parseLines(text);
    if (first?.error) say(first.error, "bad");
    else say(first?.ack ? `Applied as transaction ${first.ack}` : text.slice(0, 20_000).trimEnd());
    if (first?.ack) $("#event").select();
  } catch {
    say("No answer came, so this may or may not have been applied.", "bad");
  }
});

sample();
