// The controls that belong to no one figure, and the first drawing.
const menu = d3.select("#individual");
add(menu, "option", { value: "" }).text("none");
addEach(menu, "option", DATA.views[0].individuals, { value: (row) => row.individual }).text((row) =>
  shortName(row.individual, 40),
);
menu.on("change", () =>
  chooseIndividual(menu.property("value") === "" ? null : Number(menu.property("value"))),
);
on("individual", () => menu.property("value", state.individual ?? ""));
d3.select("#clear").on("click", () => chooseIndividual(null));
d3.select(document).on("keydown", () => d3.event.key === "Escape" && chooseIndividual(null));

const bands = d3
  .select("#band")
  .on("change", () => update({ band: Number(bands.property("value")) }));
addEach(bands, "option", DATA.views, { value: (_, n) => n }).text(
  (view) => view.band ?? "all together",
);

d3.select("#copy").on("click", async () => {
  const methods = document.getElementById("methods");
  getSelection().selectAllChildren(methods);
  const copied = await navigator.clipboard?.writeText(methods.innerText).then(
    () => true,
    () => false,
  );
  d3.select("#copied").text(copied ? "Copied." : "Selected: press Ctrl+C or ⌘C.");
});

setUpClock();
update({ band: 0, size: drawnWidth });
