const ROWS = 200; // of a table, shown at a time
const slider = set(byId("slider"), {max: duration});
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
let playing = null; // the animation frame that is due

function drawSummary() {
  const {inconclusive, objections} = flight;
  const headline = sentence(inconclusive ? "inconclusive" : flight.verdict);
  document.title = `${headline}: ${flight.name}`;
  byId("summary").className = inconclusive || objections.length ? "doubtful" : flight.verdict;
  byId("name").textContent = flight.name;
  byId("verdict").textContent = headline;
  if (inconclusive) html(byId("verdict"), "small", `; by what it shows, ${flight.verdict}`);
  if (objections.length) html(byId("verdict"), "small", `, but ${objections.join(" and ")}`);
  byId("explanation").textContent = sentence(flight.explanation);
  byId("spec").textContent = flight.spec;
  const remark = (kind, title, text) => {
    const item = html(byId("remarks"), "li", "", kind);
    html(item, "b", title);
    item.append(text);
  };
  for (const text of flight.damage) remark("damage", "Damaged recording", text);
  for (const text of flight.doubts) remark("damage", "Doubt", text);
  for (const {title, status, text, notes} of flight.audits) {
    remark(title === "Audit" ? status : "neutral", title, [text, ...notes].join("; "));
  }
  for (const text of flight.warnings) remark("warning", "Warning", text);
  for (const [name, verdict, text] of flight.verdicts) {
    html(html(byId("verdicts"), "li", "", verdict), "b", name).after(` ${text}`);
  }
  document.body.classList.toggle("swarm", swarm);
  const topics = flight.drones.map((drone) => `${drone.name} from ${drone.topic}`).join(", ");
  byId("source").textContent =
    `Judged by tl-filter replay from the measured poses: ${topics}. Cells are ${cellSize} m wide.`;
}

function drawFigures() {
  const figure = (title, text) => {
    const item = html(byId("figures"), "div");
    html(item, "dt", title);
    html(item, "dd", text);
  };
  figure("Steps", steps.time.length - 1);
  figure("Duration", `${duration.toFixed(1)} s`);
  figure("Final value", numberText(steps.value.at(-1)));
  if (flight.audits.length) figure("Overrides", flight.overrides.length);
  const [slack, error, late] = [steps.slack, steps.error, steps.late].map(known);
  if (slack.length) figure("Least slack", `${-largest(slack.map((spare) => -spare))} steps`);
  if (error.length) figure("Worst tracking error", `${largest(error).toFixed(1)} cm`);
  if (late.length) figure("Worst lateness", `${largest(late).toFixed(2)} s`);
}

function addRow(table, time, texts) {
  const row = html(byId(table).querySelector("tbody"), "tr");
  for (const text of texts) html(row, "td", text);
  row.onclick = () => {
    seek(time);
    byId("layers").scrollIntoView({block: "center", behavior: "smooth"});
  };
}

/** A state's cells; in a swarm, a line for each drone that was overridden. */
function overridden(state, asked, sent) {
  if (!swarm) return state.map(cellText).join(" ");
  const named = state.map((cell, i) => `${flight.drones[i].name} ${cellText(cell)}`);
  return named.filter((_, i) => String(asked[i]) !== String(sent[i])).join("\n");
}

const inLines = (why) => (swarm ? why.replaceAll(" | ", "\n") : why);

function addOverrides() {
  const shown = byId("overrides").querySelector("tbody").children.length;
  for (const [step, time, asked, sent, why] of flight.overrides.slice(shown, shown + ROWS)) {
    const states = [asked, sent].map((state) => overridden(state, asked, sent));
    addRow("overrides", steps.time[step] ?? time, [step, `${time.toFixed(1)} s`, ...states, inLines(why)]);
  }
  byId("more").hidden = shown + ROWS >= flight.overrides.length;
}

function describe(time) {
  const step = stepAt(time), now = byId("now");
  byId("clock").textContent = `step ${step} · ${time.toFixed(1)} s`;
  const places = flight.drones.map((d, i) => `${d.name} in ${cellText(steps.state[step][i])}`);
  const kind = !step ? "the start" : steps.certified[step] ? "certified" : "as measured";
  now.textContent = `Step ${step}, ${kind}${swarm ? "" : `: ${places.join(", ")}`}`;
  const index = countUpTo(flight.overrides, step) - 1, [at, , asked, sent, why] = flight.overrides[index] ?? [];
  if (at === step) {
    html(now, "span", swarm ? inLines(why) : `Refused ${overridden(asked, asked, sent)}: ${why}`, "why");
  }
  if (step === flight.violatedAt) html(now, "span", `Lost ${flight.explanation}`, "why");
  document.querySelector("tr.current")?.classList.remove("current");
  if (at === step) byId("overrides").querySelector("tbody").children[index]?.classList.add("current");
}

function seek(time) {
  const within = Math.min(Math.max(time, 0), duration);
  slider.value = within;
  for (const view of views) view(within);
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  byId("play").textContent = "Play";
}

/** In real time, or faster if that would take more than half a minute. */
function play() {
  const began = performance.now(), speed = Math.max(1, duration / 30);
  const from = slider.valueAsNumber < duration - 1e-6 ? slider.valueAsNumber : 0;
  const advance = () => {
    const time = from + (speed * (performance.now() - began)) / 1000;
    seek(time);
    if (time < duration) playing = requestAnimationFrame(advance);
    else pause();
  };
  byId("play").textContent = "Pause";
  advance();
}

function stepBy(count) {
  pause();
  const now = steps.time[stepAt(slider.valueAsNumber + 1e-6)];
  seek(steps.time[count > 0 ? stepAt(now) + 1 : stepAt(now - 1e-6)] ?? duration);
}

drawSummary();
drawFigures();
addOverrides();
for (const [time, kind, why] of flight.log) addRow("log", time, [`${time.toFixed(1)} s`, kind, why]);
byId("overrides").hidden = !flight.overrides.length;
byId("log").hidden = !flight.log.length;
const views = [...drawMap(), ...drawCharts(), describe];
slider.oninput = () => (pause(), seek(slider.valueAsNumber));
byId("play").onclick = () => (playing === null ? play() : pause());
byId("back").onclick = () => stepBy(-1);
byId("forward").onclick = () => stepBy(1);
byId("more").onclick = addOverrides;
seek(steps.time[flight.violatedAt] ?? duration);
