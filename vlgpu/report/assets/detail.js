// What is said of the chosen individual or link.
const MOST_LISTED = 40;

// For a choice made far from the detail: bring that into view, and take the keyboard there.
function reveal(choose) {
  choose();
  const detail = document.getElementById("detail");
  detail.focus({ preventScroll: true });
  detail.scrollIntoView({ block: "nearest" });
}

const lagText = (link) =>
  link.lag == null
    ? ""
    : `${link.verdict === "variable-lag" ? "a varying lag of about " : ""}${duration(lagOf(link))}`;
const whyPruned = (edge) =>
  DATA.reasons[edge.reason] + (edge.via == null ? "" : ` (via ${nameOf(edge.via)})`);

function listEdges(parent, title, edges, end, describe) {
  add(parent, "strong").text(`${title}: ${edges.length || "none"}`);
  const items = addEach(add(parent, "ul"), "li", edges.slice(0, MOST_LISTED));
  button(
    items,
    (edge) => nameOf(edge[end]),
    (edge) => reveal(() => chooseLink(edge)),
    { class: "plain" },
  );
  add(items, "span").text((edge) => `: ${describe(edge)}`);
  if (edges.length > MOST_LISTED)
    add(parent, "p", { class: "small" }).text("The rest are in the tables below.");
}

function describeIndividual(detail, individual) {
  const view = shownView(),
    row = view.individuals.find((each) => each.individual === individual);
  add(detail, "h3").text(nameOf(individual) + (view === bandView() ? "" : ", in this window"));
  const standing =
    row?.status && row.status !== "ok"
      ? `It was not tested: ${row.status}.`
      : row?.lead == null
        ? ""
        : `It moves ${leadText(row)}. Possible ranks: ${rankText(row)}.`;
  add(detail, "p").text(standing);
  const describe = (link) =>
    [link.band, lagText(link), link.support != null && `support ${percent(link.support)}`]
      .filter(Boolean)
      .join(", ");
  const lists = add(detail, "div", { class: "side-by-side" });
  listEdges(
    add(lists, "div", { id: "its-leaders" }),
    "Its leaders",
    view.links.filter((link) => link.target === individual),
    "source",
    describe,
  );
  listEdges(
    add(lists, "div", { id: "its-followers" }),
    "Its followers",
    view.links.filter((link) => link.source === individual),
    "target",
    describe,
  );
  const pruned = view.pruned.filter((edge) => edge.target === individual);
  if (pruned.length)
    listEdges(
      add(detail, "div", { id: "its-pruned" }),
      "Others that predict it, and were pruned",
      pruned,
      "source",
      whyPruned,
    );
}

function linkSentences(link, edge) {
  const [source, target] = [nameOf(state.link.source), nameOf(state.link.target)];
  const found = link || edge,
    q = found?.q_value == null ? "" : ` Its q-value is ${chance(found.q_value)}.`;
  if (edge)
    return `${source} predicts ${target}, but this is no direct link: ${whyPruned(edge)}.${q}`;
  if (!link)
    return `There is no link from ${source} to ${target} in this ${shownView() === bandView() ? "band" : "window"}.`;
  const after = link.lag == null ? "" : ` after ${lagText(link)}`;
  const strength =
    link.strength == null
      ? ""
      : ` That explains ${percent(link.strength)} of what its own past and its other leaders leave open.`;
  const support =
    link.support == null
      ? ""
      : ` Its support is ${percent(link.support)}${isDoubtful(link) ? ", so another recording could well lose it" : ""}.`;
  const trail =
    link.trail == null
      ? ""
      : ` It trails by ${duration(link.trail)} (95% interval ${duration(link.trail_low)} to ${duration(link.trail_high)}).`;
  return `${target} ${link.sign < 0 ? "does the opposite of" : "follows"} ${source}${after}${link.band ? `, in band ${link.band}` : ""}.${trail}${strength}${support}${q}`;
}

function describeLink(detail) {
  const matching = (rows) =>
    rows.includes(state.link) ? state.link : rows.find((each) => sameEnds(each, state.link));
  const view = shownView(),
    link = view.pruned.includes(state.link) ? null : matching(view.links),
    edge = link ? null : matching(view.pruned);
  const title = add(detail, "h3"),
    end = (individual) =>
      button(title, nameOf(individual), () => reveal(() => chooseIndividual(individual)), {
        class: "plain",
      });
  end(state.link.source);
  add(title, "span").text(" → ");
  end(state.link.target);
  add(detail, "p", { id: "verdict" }).text(
    (view === bandView() ? "" : "In this window: ") + linkSentences(link, edge),
  );
  if (!SERIES) return;
  const shown = link || edge || state.link,
    found = DATA.evidence.pairs[`${shown.source} ${shown.target}`];
  drawSeries(detail, shown);
  if (!found)
    return void add(detail, "p", { class: "small" }).text(
      "This page holds the lags and the evidence of the strongest edges only. For this pair, use vlgpu pair --plot.",
    );
  const both = add(detail, "div", { class: "side-by-side" }),
    holders = ["lags", "evidence"].map((id) => add(both, "figure", { id }));
  drawLagOverTime(holders[0], shown, found);
  drawEvidence(holders[1], found);
}

on("band window individual link size", () => {
  const detail = d3.select("#detail").html("");
  if (state.link) describeLink(detail);
  else if (state.individual !== null) describeIndividual(detail, state.individual);
});
