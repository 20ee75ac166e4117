// The network, with leaders above their followers.
const MOST_TABBED = 80,
  MOST_HEADS = 300;

const isCrowded = (view) => view.links.length > MOST_HEADS;

function networkCaption(view) {
  const span =
    view.start == null
      ? "The whole recording"
      : `From ${inUnit(view.start, TIME_UNIT)} to ${inUnit(view.stop, TIME_UNIT)}`;
  const leader = view.leader === null ? "no sure leader" : `${shortName(view.leader)} leads`;
  const hidden = DATA.names.length - view.places.length,
    count = view.link_count;
  return `${span}: ${count.toLocaleString("en")} link${count === 1 ? "" : "s"}, ${leader}.${isCrowded(view) ? " Each follower's strongest is drawn, and all of a chosen one's." : ""}${view.links.some(isDoubtful) ? " Pale links are doubtful." : ""}${hidden && count ? ` ${hidden.toLocaleString("en")} with no link are not drawn.` : ""}`;
}

// As many names as fit without touching, in this order: to the right of a mark, or below, or to its left.
function drawNames(parent, individuals, place, radius, width) {
  const taken = individuals.map(place).map(([x, y]) => [x - radius, x + radius, y]);
  for (const individual of individuals) {
    const [x, y] = place(individual),
      text = shortName(individual, 14),
      length = 6.5 * text.length;
    const isFree = ([left, level]) =>
      left > 0 &&
      left + length < width &&
      !taken.some(
        ([from, to, other]) => Math.abs(other - level) < 12 && left < to && from < left + length,
      );
    const spot =
      [
        [x + radius + 3, y],
        [x - length / 2, y + Math.max(radius + 8, 12)],
        [x - radius - 3 - length, y],
      ].find(isFree) ||
      (isChosenEnd(individual) && [x + radius + 3, y]);
    if (!spot) continue;
    taken.push([spot[0] - 2, spot[0] + length + 2, spot[1]]);
    const halo = {
      stroke: "white",
      "stroke-width": 3,
      "paint-order": "stroke",
      "pointer-events": "none",
    };
    add(parent, "text", {
      x: spot[0] + length / 2,
      y: spot[1] + 4,
      "text-anchor": "middle",
      "font-weight": isChosenEnd(individual) ? "bold" : null,
      ...halo,
    }).text(text);
  }
}

function drawNetwork() {
  const view = shownView(),
    holder = d3.select("#network");
  const focused =
    holder.node().contains(document.activeElement) && document.activeElement.dataset.choice;
  const [columns, rows] = [1, 2].map(
    (axis) => (d3.max(view.places, (each) => each[axis]) || 0) + 1,
  );
  // With a slider the height stays, or the page would jump while it plays.
  const heightFor = (width) =>
    DATA.tracks ? Math.min(width, 460) : DATA.windows.length ? 400 : Math.min(560, 50 + 70 * rows);
  const { svg, width, height } = figure(holder, heightFor, networkCaption(view));
  if (!view.places.length)
    return void add(svg, "text", {
      x: width / 2,
      y: height / 2,
      "text-anchor": "middle",
      fill: GREY,
    }).text("No direct links");
  const across = Math.min(130, (width - 70) / Math.max(columns - 1, 1)),
    down = Math.min(110, (height - 44) / Math.max(rows - 1, 1));
  const radius = Math.max(2, Math.min(8, across / 3, down / 4));
  const places = new Map(
    view.places.map(([individual, column, row]) => [
      individual,
      [
        width / 2 - 10 + across * (column - (columns - 1) / 2),
        height / 2 + down * (row - (rows - 1) / 2),
        row,
      ],
    ]),
  );

  // Links come strongest first.
  const followers = new Set(),
    isMain = (link) => !followers.has(link.target) && followers.add(link.target);
  const drawn = view.links
    .filter((link) => places.has(link.source) && places.has(link.target))
    .filter((link) => !isCrowded(view) || isMain(link) || isChosen(link));
  const pruned =
    state.link &&
    !drawn.some(isChosen) &&
    places.has(state.link.source) &&
    places.has(state.link.target);
  const both = new Set(drawn.map((link) => `${link.source} ${link.target}`)),
    strongest = d3.max(drawn, (link) => link.strength) || 1;
  const shape = (link) => {
    const [from, to] = [places.get(link.source), places.get(link.target)];
    // Only a link to the next row can be straight without passing through someone.
    const straight = to[2] === from[2] + 1 && !both.has(`${link.target} ${link.source}`);
    return arrow(
      from,
      to,
      straight ? 0 : 0.16,
      radius + 1,
      drawn.length > MOST_HEADS ? 0 : Math.min(9, radius + 3),
    );
  };
  const links = addEach(svg, "g", drawn, { opacity: linkOpacity });
  const thickness = (link) =>
    (drawn.length > MOST_HEADS ? 0.5 : 0.8 + (1.6 * (link.strength || 0)) / strongest) +
    isChosen(link);
  add(links, "path", {
    d: (link) => shape(link).line,
    fill: "none",
    stroke: linkColour,
    "stroke-width": thickness,
    "stroke-dasharray": linkDashes,
  });
  add(links, "path", {
    d: (link) => shape(link).head,
    fill: (link) => (link.sign < 0 ? "white" : linkColour(link)),
    stroke: linkColour,
  });
  add(links, "path", {
    class: "handle",
    d: (link) => shape(link).line,
    fill: "none",
    stroke: "transparent",
    "stroke-width": Math.min(12, 2 * radius),
  });
  if (pruned)
    add(svg, "path", {
      d: shape(state.link).line,
      fill: "none",
      stroke: INK,
      "stroke-width": 2,
      "stroke-dasharray": "1 4",
      "stroke-linecap": "round",
    });

  const individuals = [...places.keys()];
  const nodes = addEach(svg, "path", individuals, {
    transform: (individual) => `translate(${places.get(individual).slice(0, 2)})`,
    d: (individual) =>
      symbolFor(
        individual === view.leader,
        individual === view.leader || isChosenEnd(individual) ? Math.max(radius, 6) : radius,
      ),
    fill: (individual) => (individual === view.leader ? ORANGE : BLUE),
    stroke: (individual) => (isChosenEnd(individual) ? INK : null),
    "stroke-width": 2.5,
  });
  choosable(nodes, nameOf, chooseIndividual, individuals.length <= MOST_TABBED);
  choosable(
    links,
    (link) => `${nameOf(link.source)} → ${nameOf(link.target)}`,
    chooseLink,
    drawn.length <= MOST_TABBED,
  );
  const chosen = individuals.filter(isChosenEnd),
    others = individuals.filter((each) => !isChosenEnd(each));
  drawNames(
    svg,
    [...chosen, ...others.slice(0, radius < 4 ? 10 : 60)],
    (each) => places.get(each),
    radius,
    width,
  );
  if (focused)
    svg
      .selectAll("[tabindex]")
      .nodes()
      .find((mark) => mark.dataset.choice === focused)
      ?.focus({ preventScroll: true });
}

on("band window individual link size", drawNetwork);
