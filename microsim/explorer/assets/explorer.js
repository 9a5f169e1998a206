// Asks the server about the reforms on the page, again and again until every path is in, and shows each answer.
import { Control, make, quietButton, same } from "./controls.js";

const LONG_LIST = 14;
const byId = (id) => document.getElementById(id);
const form = JSON.parse(byId("form").textContent);
const controls = new Map(form.controls.map((about) => [about.key, new Control(about, form.years, moved)]));
const thisWindow = String(Math.random());
const pins = [];
let move = 0;
let lastMoved = null;
let waiting = null;
let named = 1;
// What the results on the page are of. Saving saves that, and never a value that was refused.
let shown = null;
let isCurrent = false;

function currentReform() {
  const changed = [...controls.values()].filter((control) => control.isMoved);
  changed.sort((first, second) => (first === lastMoved) - (second === lastMoved));
  const levers = Object.fromEntries(changed.map((control) => [control.about.key, structuredClone(control.filled)]));
  return { name: byId("name").value, levers };
}

const sorted = (reform) => Object.entries(reform.levers).sort();
const isNew = (reform) => sorted(reform).length > 0 && !pins.some((pin) => same(sorted(pin), sorted(reform)));

async function ask(route, question) {
  const body = JSON.stringify({ window: thisWindow, move, ...question });
  let response;
  try {
    response = await fetch(route, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    if (!response.ok) return { error: "microsim could not answer that. The terminal where it runs may say why." };
    const file = response.headers.get("X-File-Name");
    return file ? { file: decodeURIComponent(file), contents: await response.blob() } : await response.json();
  } catch {
    return { error: "microsim explore has stopped. Start it again in the terminal, and open the address that it prints." };
  }
}

function moved(control) {
  lastMoved = control;
  stopSolving("");
  refresh();
}

function refresh() {
  const mine = ++move;
  setCurrent(false);
  byId("status").textContent = "Running…";
  byId("saved").textContent = "";
  for (const tab of ["levers", "stresses"]) {
    const count = byId(tab).querySelectorAll(".moved").length;
    byId(`show-${tab}`).querySelector("small").textContent = count ? `${count} moved` : "";
  }
  if (byId("further").querySelector(".moved") && !lastMoved) byId("further").open = true;
  clearTimeout(waiting);
  // A dragged slider moves many times a second.
  waiting = setTimeout(() => sharpen(mine), 40);
}

async function sharpen(mine) {
  const current = currentReform();
  const reforms = [...pins, ...(isNew(current) ? [current] : [])];
  for (let batches = 0, isFinal = false; !isFinal; ) {
    const answer = await ask("answer", { reforms, batches });
    if (mine !== move || answer.superseded) return;
    complain(answer);
    if (answer.error) return;
    const isNews = !batches || answer.isFinal;
    ({ batches, isFinal } = answer);
    shown = { reforms, batches, paths: answer.paths, isFinal };
    show(answer);
    if (isNews) byId("spoken").textContent = `${byId("verdict").textContent} ${byId("status").textContent}`;
  }
}

function complain({ error, key }) {
  for (const control of controls.values()) control.complain(error && control.about.key === key ? error : "");
  const beside = controls.has(key) && `Check “${controls.get(key).about.title}”. The results below are the last good ones.`;
  byId("trouble").textContent = error ? beside || error : "";
  if (error) byId("status").textContent = "Not run";
  if (beside) openTab(controls.get(key).element.closest(".tab").id);
  if (byId("further").querySelector(".wrong")) byId("further").open = true;
}

function openTab(id) {
  for (const tab of document.querySelectorAll(".tab")) {
    tab.hidden = tab.id !== id;
    byId(`show-${tab.id}`).ariaExpanded = !tab.hidden;
  }
}

function setCurrent(current) {
  isCurrent = current;
  byId("answer").classList.toggle("stale", !current);
  document.body.dataset.paths = current ? shown.paths : "";
  document.body.dataset.final = current && shown.isFinal;
  // They stay in the order of tabbing, so that the keyboard does not lose its place.
  byId("pin").ariaDisabled = !(current && isNew(currentReform()) && pins.length < form.mostPins);
  byId("save").ariaDisabled = !(current && sorted(currentReform()).length);
  byId("report").ariaDisabled = !current;
  byId("reset").ariaDisabled = !sorted(currentReform()).length;
}

const toDraw = new Map();

function drawIfWaiting(box) {
  const spec = toDraw.get(box);
  if (toDraw.delete(box)) drawChart(box, spec);
}

// Drawing takes longer than the answer did, so only the charts in view are drawn.
const watcher = new IntersectionObserver(async (entries) => {
  for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
    await new Promise((resume) => setTimeout(resume));
    drawIfWaiting(target);
  }
}, { rootMargin: "150px" });
// Those out of view are blank, or still show an earlier reform.
addEventListener("beforeprint", () => [...toDraw.keys()].forEach(drawIfWaiting));

function show({ html, charts, words, paths, isFinal }) {
  const all = [...document.querySelectorAll(".chart")];
  const old = new Map(all.map((box) => [box.ariaLabel, box]));
  watcher.disconnect();
  toDraw.clear();
  // The server has escaped it, by the report's own template.
  byId("findings").innerHTML = html;
  document.querySelectorAll(".chart").forEach((fresh, index) => {
    // An old chart keeps its place until it is drawn again, so that the page does not flicker.
    const box = old.get(fresh.ariaLabel) ?? fresh;
    old.delete(fresh.ariaLabel);
    box.style.height = fresh.style.height;
    if (box !== fresh) fresh.replaceWith(box);
    toDraw.set(box, charts[index]);
    watcher.observe(box);
  });
  for (const box of all) if (!box.isConnected) Plotly.purge(box);
  showWords(words);
  const [done, most] = [paths, form.paths].map((count) => count.toLocaleString("en"));
  byId("status").textContent = !isFinal ? `Rough: ${done} of ${most} paths` : `${most} path${paths > 1 ? "s" : ""}`;
  byId("status").classList.toggle("rough", !isFinal);
  document.querySelector("progress").value = paths;
  setCurrent(true);
}

function showWords(words) {
  if (byId("words").dataset.said === JSON.stringify([words, pins.length])) return;
  byId("words").dataset.said = JSON.stringify([words, pins.length]);
  const items = words.map(([name, text], index) => {
    const pin = pins[index];
    const buttons = !pin ? [] : [
      quietButton("save", `Save ${name} as a scenario file`, () => saveScenario(pin)),
      quietButton("edit", `Unpin ${name} and set the levers to it`, () => unpin(pin, true)),
      quietButton("unpin", `Unpin ${name}`, () => unpin(pin, false)),
    ];
    return make("li", {}, make("b", {}, `${name}${pin ? " (pinned)" : ""}: `), `${text} `, ...buttons);
  });
  const welcome = make("li", {}, make("b", {}, "This is the baseline. "), "Move a lever to set a reform beside it.");
  byId("words").replaceChildren(...(items.length ? items : [welcome]));
}

function setLevers(levers) {
  for (const [key, control] of controls) control.set(levers[key] ?? control.about.rows);
}

function unpin(pin, edit) {
  if (!pins.includes(pin)) return;
  pins.splice(pins.indexOf(pin), 1);
  if (edit) byId("name").value = pin.name;
  if (edit || same(sorted(pin), sorted(currentReform()))) setLevers(edit ? pin.levers : {});
  byId("name").focus();
  moved(null);
}

async function download(route, question) {
  const { file, contents, error } = await ask(route, question);
  byId("trouble").textContent = error ?? "";
  byId("saved").textContent = "";
  if (!file) return null;
  const link = make("a", { href: URL.createObjectURL(contents), download: file });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return file;
}

async function saveScenario(reform) {
  const file = await download("scenario", { reforms: [reform] });
  const source = /^[\w./:-]+$/.test(form.source) ? form.source : `"${form.source}"`;
  const command = `microsim compare ${source} ${file} --paths ${form.paths}${form.allowCode ? " --allow-code" : ""}`;
  if (file) byId("saved").append(`${file} is in your downloads. To repeat its final figures: `, make("code", {}, command));
}

function onPress(id, act) {
  byId(id).addEventListener("click", () => byId(id).ariaDisabled !== "true" && act());
}

onPress("pin", () => {
  pins.push(currentReform());
  byId("name").value = `Reform ${++named}`;
  if (!byId("stop").hidden) stopSolving("Stopped.");
  refresh();
});
onPress("reset", () => {
  setLevers({});
  moved(null);
});
onPress("save", () => {
  const current = currentReform();
  saveScenario(pins.find((pin) => same(sorted(pin), sorted(current))) ?? current);
});
onPress("report", async () => {
  const { reforms, batches, paths } = shown;
  byId("saved").textContent = "Writing the report…";
  const file = await download("report", { reforms, batches });
  if (file) byId("saved").textContent = `${file} is in your downloads, on ${paths} paths. Unpack it and open report.html.`;
});
// A name changes no figure, so the buttons stay usable while the page catches up with it.
byId("name").addEventListener("change", () => {
  if (!isCurrent || !byId("stop").hidden) return;
  if (isNew(currentReform())) shown.reforms = [...pins, currentReform()];
  sharpen(++move);
});

function stopSolving(message) {
  byId("stop").hidden = true;
  byId("solution").className = "";
  byId("solution").textContent = message;
}

byId("goal").addEventListener("submit", async (event) => {
  event.preventDefault();
  const mine = ++move;
  const levers = [byId("goal-lever").value, byId("goal-second").value].filter((key) => key);
  const goal = { levers, target: byId("goal-target").value, between: [byId("goal-low").value, byId("goal-high").value] };
  stopSolving("Searching. This takes five to ten runs.");
  byId("stop").hidden = false;
  const { error, words, levers: answer } = await ask("solve", { reforms: [currentReform()], goal });
  if (mine !== move) return;
  stopSolving(error ?? "");
  if (error) byId("solution").className = "error";
  else byId("solution").append(...words.map((text) => make("p", {}, text)));
  for (const [key, rows] of Object.entries(answer ?? {})) controls.get(key).set(rows);
  lastMoved = null;
  byId("solution").scrollIntoView({ block: "nearest" });
  refresh();
});
byId("stop").addEventListener("click", () => {
  stopSolving("Stopped.");
  byId("solve").focus();
  refresh();
});

// In a long list, the few levers that the scenario sets would be lost.
const rules = form.controls.filter((about) => !about.isStress);
byId("further").hidden = !(rules.length > LONG_LIST && rules.some((about) => about.isInUse) && rules.some((about) => !about.isInUse));
const placeOf = (about) => (about.isStress ? "stresses" : about.isInUse || byId("further").hidden ? "in-use" : "further");
for (const { about, element } of controls.values()) byId(placeOf(about)).append(element);
for (const { id: key } of document.querySelectorAll(".control")) {
  const { about } = controls.get(key);
  for (const id of about.isNumber ? ["goal-lever", "goal-second"] : []) byId(id).append(make("option", { value: about.key }, about.title));
}
for (const tab of document.querySelectorAll(".tab")) {
  onPress(`show-${tab.id}`, () => openTab(tab.id));
  byId(`show-${tab.id}`).hidden = !tab.querySelector(".control, #goal-lever option");
}
openTab(document.querySelector(".control").closest(".tab").id);
refresh();
