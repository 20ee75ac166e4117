// The page's data and state, and what all its figures share. Names only ever become text nodes.
const DATA = JSON.parse(document.getElementById("data").textContent);
// Okabe and Ito's colours. No meaning rests on colour alone.
const BLUE = "#0072b2",
  ORANGE = "#e69f00",
  RED = "#d55e00",
  GREEN = "#009e73",
  PINK = "#cc79a7";
const INK = "#22303c",
  GREY = "#6b7985",
  FAINT = "#d5dce2";

// `link` is {source, target}; individuals are places in DATA.names. `window` is null for the whole.
const state = { band: 0, window: null, step: 0, individual: null, link: null, event: 0 };
const listeners = [];

function on(parts, draw) {
  listeners.push({ parts: parts.split(" "), draw });
}

function update(changes) {
  Object.assign(state, changes);
  for (const { parts, draw } of listeners) if (parts.some((part) => part in changes)) draw();
}

const chooseIndividual = (individual) => update({ individual, link: null });
const chooseLink = (link) => update({ link, individual: null });

function toRows(columns) {
  const names = Object.keys(columns);
  return (columns[names[0]] || []).map((_, n) =>
    Object.fromEntries(names.map((name) => [name, columns[name][n]])),
  );
}

for (const view of [...(DATA.views ?? []), ...(DATA.windows ?? [])])
  for (const table of ["individuals", "links", "pruned"]) view[table] = toRows(view[table] || {});

const bandView = () => DATA.views[state.band];
// Only the network of all bands together has windows.
const shownView = () =>
  state.window === null || state.band ? bandView() : DATA.windows[state.window];
const sameEnds = (a, b) => Boolean(a && b) && a.source === b.source && a.target === b.target;
const nameOf = (individual) => DATA.names[individual];
const shortName = (individual, most = 18) => {
  const letters = [...nameOf(individual)],
    half = most >> 1;
  return letters.length > most
    ? `${letters.slice(0, half - 1).join("")}…${letters.slice(-half).join("")}`
    : letters.join("");
};

function unpack(text, Type) {
  const letters = atob(text),
    bytes = new Uint8Array(letters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = letters.charCodeAt(n);
  return new Type(bytes.buffer);
}

// Each individual's samples cover a stretch of the clock. Gives a sample's place among all, or -1.
function stretchesOf(held) {
  const [firsts, lengths] = [held.firsts, held.lengths].map((each) => unpack(each, Int32Array));
  let total = 0;
  const begins = lengths.map((length) => (total += length) - length);
  return (individual, step) => {
    const age = step - firsts[individual];
    return age >= 0 && age < lengths[individual] ? begins[individual] + age : -1;
  };
}

const number = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
const percent = (share) => `${number(Number((100 * share).toPrecision(2)))}%`;
// No test is calibrated so far into its tail.
const chance = (value) =>
  value < 1e-16 ? "< 1e-16" : value < 0.001 ? value.toExponential(1) : number(value);

// The unit that suits a span of steps, and the length of a step in it.
function unitFor(steps) {
  if (!DATA.step) return { name: "steps", size: 1 };
  const units = [
    ["years", 31557600],
    ["weeks", 604800],
    ["days", 86400],
    ["h", 3600],
    ["min", 60],
  ];
  const [name, seconds] = units.find(([, each]) => Math.abs(steps) * DATA.step >= 3 * each) || [
    "s",
    1,
  ];
  return { name, size: DATA.step / seconds };
}
const LAG_UNIT = unitFor(DATA.max_lag),
  TIME_UNIT = unitFor(DATA.steps);
const inUnit = (steps, unit) =>
  `${number(steps * unit.size)} ${steps * unit.size === 1 ? unit.name.replace(/(step|day|week|year)s/, "$1") : unit.name}`;
const duration = (steps) => inUnit(steps, unitFor(steps));
// The seconds leave out any offset between the two clocks.
const lagOf = (link) => (link.lag_seconds == null ? link.lag : link.lag_seconds / DATA.step);

// A phone's address bar changes the height as one scrolls, which needs no new drawing.
let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth) update({ size: (drawnWidth = innerWidth) });
});

function set(selection, attributes) {
  for (const [name, value] of Object.entries(attributes)) selection.attr(name, value);
  return selection;
}
const add = (parent, tag, attributes = {}) => set(parent.append(tag), attributes);
const addEach = (parent, tag, data, attributes = {}) =>
  set(parent.selectAll(null).data(data).enter().append(tag), attributes);
const button = (parent, text, act, attributes = {}) =>
  add(parent, "button", { type: "button", ...attributes })
    .text(text)
    .on("click", act);

// Marks that can be chosen. Among very many, the keyboard has the menu and the tables instead.
function choosable(marks, label, act, byKeyboard = true) {
  marks.attr("data-choice", label).on("click", act).append("title").text(label);
  if (!byKeyboard) return marks;
  return set(marks, { tabindex: 0, role: "button", "aria-label": label }).on("keydown", (datum) => {
    if (d3.event.key !== "Enter" && d3.event.key !== " ") return;
    d3.event.preventDefault();
    act(datum);
  });
}

function saveSvg(svg, name) {
  const copy = d3.select(svg.node().cloneNode(true)),
    [, , width, height] = svg.attr("viewBox").split(" ");
  set(copy, { width, height }).selectAll(".handle").remove();
  const file = new Blob([new XMLSerializer().serializeToString(copy.node())], {
    type: "image/svg+xml",
  });
  const link = Object.assign(document.createElement("a"), {
    href: URL.createObjectURL(file),
    download: `${name}.svg`,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10000);
}

// Empties the element and gives it an SVG as wide as it is. Styles are attributes, so they are saved with it.
function figure(holder, heightFor, caption) {
  holder.html("");
  const width = Math.max(260, Math.round(holder.node().clientWidth)),
    height = Math.round(heightFor(width));
  const svg = add(holder, "svg", {
    viewBox: `0 0 ${width} ${height}`,
    role: "group",
    "aria-label": caption,
    "font-family": "sans-serif",
    "font-size": 12,
    fill: INK,
  });
  const below = add(holder, "figcaption");
  add(below, "span").text(caption);
  button(below, "Save as SVG", () => saveSvg(svg, holder.attr("id")));
  return { svg, width, height };
}

function bottomAxis(svg, x, y, title) {
  const [left, right] = x.range();
  add(svg, "g", { transform: `translate(0,${y})`, color: INK })
    .call(
      d3
        .axisBottom(x)
        .ticks(Math.max(2, (right - left) / 90))
        .tickSizeOuter(0),
    )
    .attr("font-size", 11);
  add(svg, "text", { x: (left + right) / 2, y: y + 33, "text-anchor": "middle" }).text(title);
}

function leftAxis(svg, y, x, title) {
  const [bottom, top] = y.range();
  add(svg, "g", { transform: `translate(${x},0)`, color: INK })
    .call(d3.axisLeft(y).ticks(4).tickSizeOuter(0))
    .attr("font-size", 11);
  add(svg, "text", {
    transform: `translate(12,${(top + bottom) / 2}) rotate(-90)`,
    "text-anchor": "middle",
  }).text(title);
}

// The frame of a chart over time, from one step to another. Its x takes steps.
function overTime({ svg, width, height }, [first, last], domain, title, top = 24) {
  const x = d3.scaleLinear([first, last], [54, width - 14]),
    y = d3.scaleLinear(domain, [height - 40, top]).nice();
  bottomAxis(
    svg,
    x.copy().domain([first * TIME_UNIT.size, last * TIME_UNIT.size]),
    height - 40,
    `time (${TIME_UNIT.name})`,
  );
  leftAxis(svg, y, 54, title);
  return { x, y };
}

function legend(svg, entries, left = 54) {
  for (const { text, ...style } of entries) {
    add(svg, "line", { x1: left, x2: left + 20, y1: 10, y2: 10, "stroke-width": 2, ...style });
    left +=
      36 +
      add(svg, "text", { x: left + 24, y: 14 })
        .text(text)
        .node()
        .getComputedTextLength();
  }
}

// Early is bright and late is dark. The key stands at the right.
function earlyToLate({ svg, width, height }, [early, late], title) {
  const colour = d3.scaleSequential((share) => d3.interpolateViridis(0.92 * (1 - share)));
  const level = d3.scaleLinear([early, late], [34, Math.min(height - 20, 190)]),
    [top, bottom] = level.range();
  colour.domain([early, late === early ? early + 1 : late]);
  addEach(svg, "rect", d3.range(top, bottom, 4), {
    x: width - 62,
    y: (y) => y,
    width: 12,
    height: 4.5,
    fill: (y) => colour(level.invert(y)),
  });
  add(svg, "g", { transform: `translate(${width - 50},0)`, color: INK }).call(
    d3.axisRight(level).ticks(4).tickSizeOuter(0),
  );
  add(svg, "text", { x: width - 2, y: 18, "text-anchor": "end", "font-size": 11 }).text(title);
  return colour;
}

// Fits these points beside that key, with one scale for both axes, and draws a ruler.
function mapOf({ svg, width, height }, points, unit) {
  const [[left, right], [low, high]] = [0, 1].map((axis) => d3.extent(points, (p) => p[axis]));
  const zoom = Math.min((width - 110) / (right - left || 1), (height - 56) / (high - low || 1));
  const length = d3.tickStep(0, width / zoom, 6);
  add(svg, "path", { d: `M12,${height - 6}h${length * zoom}`, stroke: INK });
  add(svg, "text", { x: 12, y: height - 11, "font-size": 11 }).text(
    unit === "m" && length >= 1000 ? `${number(length / 1000)} km` : `${number(length)} ${unit}`,
  );
  return ([x, y]) => [
    (width - 76) / 2 + zoom * (x - (left + right) / 2),
    (height - 20) / 2 - zoom * (y - (low + high) / 2),
  ];
}

// Marks at (x, y) with both axes. Gives the scales too.
function scatter({ svg, width, height }, rows, across, up, [acrossTitle, upTitle]) {
  const x = d3.scaleLinear(d3.extent([0, ...rows.map(across)]), [62, width - 16]).nice(),
    y = d3.scaleLinear(d3.extent(rows, up), [height - 46, 12]).nice();
  bottomAxis(svg, x, height - 40, acrossTitle);
  leftAxis(svg, y, 54, upTitle);
  const marks = addEach(svg, "circle", rows, {
    cx: (row) => x(across(row)),
    cy: (row) => y(up(row)),
    r: rows.length > 200 ? 2.5 : 4,
  });
  return { x, y, marks };
}

// A leader is a diamond, and everyone else a disc.
const symbolFor = (leads, radius) =>
  d3
    .symbol()
    .type(leads ? d3.symbolDiamond : d3.symbolCircle)
    .size((leads ? 6 : 3.14) * radius ** 2)();

// A link as a gentle curve that ends at the edge of its follower, and the head that goes there.
function arrow([x1, y1], [x2, y2], bend, gap, head) {
  const [cx, cy] = [(x1 + x2) / 2 + bend * (y2 - y1), (y1 + y2) / 2 - bend * (x2 - x1)];
  const length = Math.hypot(x2 - cx, y2 - cy) || 1,
    [ux, uy] = [(x2 - cx) / length, (y2 - cy) / length];
  const back = (distance, aside = 0) =>
    `${(x2 - distance * ux - aside * uy).toFixed(1)},${(y2 - distance * uy + aside * ux).toFixed(1)}`;
  return {
    line: `M${x1.toFixed(1)},${y1.toFixed(1)}Q${cx.toFixed(1)},${cy.toFixed(1)} ${back(gap + head)}`,
    head: `M${back(gap)}L${back(gap + head, head / 2.4)}L${back(gap + head, -head / 2.4)}Z`,
  };
}

// How a link looks, given what is chosen.
const isChosen = (link) =>
  sameEnds(link, state.link) ||
  link.source === state.individual ||
  link.target === state.individual;
const anyChoice = () => state.link !== null || state.individual !== null;
const linkColour = (link) => (link.sign < 0 ? RED : isChosen(link) ? INK : GREY);
const isDoubtful = (link) => link.support != null && link.support < DATA.firm_support;
const linkOpacity = (link) =>
  (isDoubtful(link) ? (isChosen(link) ? 0.5 : 0.3) : 1) *
  (anyChoice() && !isChosen(link) ? 0.25 : 1);
const linkDashes = (link) => (link.verdict === "variable-lag" ? "5 3" : null);
const isChosenEnd = (individual) =>
  [state.individual, state.link?.source, state.link?.target].includes(individual);
