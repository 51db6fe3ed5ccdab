const byId = (id) => document.getElementById(id);
const pad = byId("pad");
const pen = pad.getContext("2d", { willReadFrequently: true });
const NO_CONNECTION = "No connection. Is neuroloom live still running?";
let latest = 0;
let asked = null;

const showFault = (fault) => show({ verdict: `The page failed: ${fault?.message ?? fault}`, bad: true });
addEventListener("error", (event) => showFault(event.error ?? event.message));
addEventListener("unhandledrejection", (event) => showFault(event.reason));

const about = await request("about");
if (about.error) {
  byId("board").textContent = "Not ready";
  throw new Error(about.error);
}

function element(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function paint(canvas, { width, height, ink, rgb }) {
  Object.assign(canvas, { width, height, className: "pixels" });
  const bytes = Uint8ClampedArray.from(
    rgb ? rgb.flatMap((level, i) => (i % 3 === 2 ? [level, 255] : [level])) : ink.flatMap((dark) => [0, 0, 0, dark]),
  );
  canvas.getContext("2d").putImageData(new ImageData(bytes, width, height), 0, 0);
  return canvas;
}

function show({ answer = "–", golden = "–", label = null, verdict = "", bad = false, details = [], notes = [] }) {
  byId("truth").hidden = label === null;
  for (const [id, textContent] of [["answer", answer], ["golden", golden], ["label", label ?? "–"]]) {
    Object.assign(byId(id), { textContent, className: textContent.length > 3 ? "long" : "" });
  }
  Object.assign(byId("verdict"), { textContent: verdict, className: bad ? "bad" : "" });
  list("details", details);
  byId("notes").replaceChildren(...notes.map((note) => element("li", note)));
}

function list(id, pairs) {
  byId(id).replaceChildren(...pairs.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
}

// That the hardware equals its model says nothing of whether the model is right.
function verdictOn({ differences, label, answer }) {
  if (differences.length) return `The hardware differs from its model: ${differences.join("; ")}`;
  const same = "The hardware equals its model.";
  if (label === null) return `${same} Both may still be wrong about this sample.`;
  if (answer === label) return `${same} The answer is the true label.`;
  return `${same} But the answer is not the true label.`;
}

// Only a request that nobody answers is a lost connection.
async function request(path, options = {}, read = (response) => response.json()) {
  const response = await fetch(path, options).catch(() => null);
  if (!response) return { error: NO_CONNECTION };
  try {
    return await (response.ok ? read(response) : response.json());
  } catch (fault) {
    return { error: `The reply (status ${response.status}) could not be read: ${fault.message}` };
  }
}

function post(action, question) {
  const headers = { "Content-Type": "application/json" };
  return request(action, { method: "POST", headers, body: JSON.stringify(question) });
}

async function classify(question) {
  const turn = ++latest;
  const reply = await post("classify", question);
  if (turn !== latest) return;
  asked = reply.error ? null : question;
  showLearning(reply.learning);
  showReply(reply);
}

function showReply(reply) {
  markField(reply.field, reply.error);
  if (reply.error) {
    list("features", []);
    return show(reply.field === undefined ? { verdict: reply.error, bad: true } : {});
  }

  paint(byId("seen"), reply.seen);
  list("features", reply.features ?? []);
  byId("returned").replaceChildren(
    ...Object.entries(reply.returned ?? {}).flatMap(([title, picture]) => [
      element("h2", title),
      paint(element("canvas"), picture),
    ]),
  );
  const microseconds = (about.latency_cycles / about.clock_mhz).toPrecision(3);
  const where = about.virtual ? "simulator's time" : "with USB";
  show({
    answer: reply.answer,
    golden: reply.golden,
    label: reply.label,
    verdict: verdictOn(reply),
    notes: reply.notes,
    bad: reply.differences.length > 0 || (reply.label !== null && reply.label !== reply.answer),
    details: [
      ...Object.entries(reply.fields).map(([name, value]) => [name.replaceAll("_", " "), value]),
      ["core latency", `${about.latency_cycles} clocks, ${microseconds} µs at ${about.clock_mhz} MHz`],
      ["round trip", `${reply.round_trip_ms.toFixed(1)} ms (${where})`],
    ],
  });
}

function showLearning(learning = about.learning, working = false) {
  about.learning = learning;
  byId("learning").hidden = !learning;
  if (!learning) return;
  byId("lesson").disabled = working || !asked;
  byId("taught").disabled = working || !learning.lessons;
  Object.assign(byId("kept"), {
    textContent: learning.unsaved ? `Not saved: ${learning.unsaved}` : learning.file ? `Saved in ${learning.file}` : "",
    className: learning.unsaved ? "bad" : "quiet",
  });
  for (const part of byId("new").elements) part.disabled = learning.spare < 1;
  byId("name").placeholder = learning.spare < 1 ? "No spare output" : "A new class";
  if (byId("classes").children.length === learning.classes.length) return;
  byId("classes").replaceChildren(
    ...learning.classes.map((name) => Object.assign(element("button", name), { onclick: () => teach(name) })),
  );
}

// The buttons stay off meanwhile, so that a double click is one lesson.
async function change(action, question, news) {
  showLearning(about.learning, true);
  byId("learned").textContent = "Working…";
  const reply = await post(action, question);
  byId("learned").textContent = reply.error ?? news(reply);
  showLearning(reply.learning);
  return reply;
}

async function teach(label) {
  const turn = ++latest;
  const reply = await change("teach", { ...asked, label }, ({ learning, before, answer, label }) => {
    const advice = answer === label ? "" : " Teach it again.";
    return `Lesson ${learning.lessons}: it read ${before}, and now reads ${answer}.${advice}`;
  });
  if (turn === latest && !reply.error) showReply(reply);
}

async function revert() {
  if (!confirm("Forget all that the board has learned here?")) return;
  const kept = about.learning.file ? " The lessons stay in a file, which the terminal names." : "";
  await change("revert", {}, () => `The board holds the original again.${kept}`);
  if (asked) classify(asked);
}

async function save() {
  const model = await request("model", {}, (response) => response.blob());
  if (model.error) {
    byId("learned").textContent = model.error;
    return;
  }
  const file = new Blob([model], { type: "application/octet-stream" });
  Object.assign(element("a"), { href: URL.createObjectURL(file), download: "taught.model" }).click();
}

byId("revert").onclick = revert;
byId("save").onclick = save;
byId("new").onsubmit = (event) => {
  event.preventDefault();
  teach(byId("name").value).then(() => (byId("name").value = ""));
};

function classifyCanvas(context) {
  const { width, height } = context.canvas;
  const rgba = context.getImageData(0, 0, width, height).data;
  let grey = "";
  for (let i = 0; i < rgba.length; i += 4) {
    grey += String.fromCharCode(Math.round(0.299 * rgba[i] + 0.587 * rgba[i + 1] + 0.114 * rgba[i + 2]));
  }
  classify({ width, height, grey: btoa(grey) });
}

function whiten(context) {
  context.fillStyle = "white";
  context.fillRect(0, 0, context.canvas.width, context.canvas.height);
}

function clear() {
  latest++;
  asked = null;
  byId("learned").textContent = "";
  showLearning();
  whiten(pen);
  paint(byId("seen"), { width: 1, height: 1, ink: [0] });
  byId("returned").replaceChildren();
  list("features", []);
  markField();
  show({});
}

async function openImage(file) {
  if (!file) return;
  const image = await createImageBitmap(file).catch(() => null);
  if (!image) return show({ verdict: `${file.name} is not an image that this browser reads`, bad: true });
  const scale = pad.width / Math.max(image.width, image.height);
  const [width, height] = [image.width, image.height].map((side) => Math.max(1, Math.round(side * scale)));
  // Sent without the pad's margins, which would hide whether its own paper is light or dark.
  const scaled = Object.assign(element("canvas"), { width, height }).getContext("2d");
  whiten(scaled);
  scaled.drawImage(image, 0, 0, width, height);
  clear();
  pen.drawImage(scaled.canvas, (pad.width - width) / 2, (pad.height - height) / 2);
  classifyCanvas(scaled);
}

const strokes = new Map();

function drawTo(event) {
  const box = pad.getBoundingClientRect();
  const scale = pad.width / box.width;
  const point = [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
  Object.assign(pen, { lineWidth: 12, lineCap: "round", strokeStyle: "black" });
  pen.beginPath();
  pen.moveTo(...(strokes.get(event.pointerId) ?? point));
  pen.lineTo(...point);
  pen.stroke();
  strokes.set(event.pointerId, point);
}

pad.onpointerdown = (event) => {
  pad.setPointerCapture(event.pointerId);
  drawTo(event);
};
pad.onpointermove = (event) => strokes.has(event.pointerId) && drawTo(event);
pad.onpointerup = pad.onpointercancel = (event) => strokes.delete(event.pointerId) && classifyCanvas(pen);
byId("clear").onclick = clear;
byId("open").onclick = () => byId("file").click();
byId("file").onchange = ({ target }) => openImage(target.files[0]).then(() => (target.value = ""));
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  openImage(event.dataTransfer.files[0]);
};

function pick(example) {
  clear();
  about.form?.examples[example].forEach((cell, place) => (fields[place].value = cell));
  classify({ example });
}

function addField({ name, categories, gap }, place) {
  const field = element(categories.length ? "select" : "input");
  const empty = gap === null ? "" : `empty: ${gap}`;
  if (categories.length) field.append(new Option(`(${empty})`, ""), ...categories.map((name) => new Option(name, name)));
  else Object.assign(field, { placeholder: empty, autocomplete: "off", required: gap === null });
  field.id = `field-${place}`;
  byId("fields").append(Object.assign(element("label", name), { htmlFor: field.id }), field);
  return field;
}

function markField(place, problem) {
  fields.forEach((field, i) => (i === place ? field.setAttribute("aria-invalid", "true") : field.removeAttribute("aria-invalid")));
  Object.assign(byId("problem"), { hidden: place === undefined, textContent: problem ?? "" });
  fields[place]?.focus();
}

// Once a field changes, neither the answer nor a lesson would be about what the fields show.
function forgetReading() {
  clear();
  document.querySelector("tr.chosen")?.classList.remove("chosen");
}

const fields = about.form?.fields.map(addField) ?? [];
byId("typing").oninput = byId("typing").onreset = forgetReading;
byId("typing").onsubmit = (event) => {
  event.preventDefault();
  forgetReading();
  classify({ cells: fields.map((field) => field.value) });
};

function sampleButton(example, ...contents) {
  const button = Object.assign(element("button"), { ariaLabel: `Sample ${example + 1}` });
  button.append(...contents);
  return button;
}

function showTable({ names, rows, more }) {
  const table = element("table");
  const titles = ["", ...(about.labels.length ? ["True label"] : []), ...names, ...(more ? [`and ${more} more`] : [])];
  table.createTHead().insertRow().append(...titles.map((title) => element("th", title)));
  const body = table.createTBody();
  rows.forEach((cells, example) => {
    const row = body.insertRow();
    row.insertCell().append(sampleButton(example, example + 1));
    if (about.labels.length) row.append(element("th", about.labels[example]));
    row.append(...cells.map((cell) => element("td", cell)));
    row.onclick = () => {
      for (const other of body.rows) other.className = other === row ? "chosen" : "";
      pick(example);
      byId("result").scrollIntoView({ block: "nearest" });
    };
  });
  byId("examples").append(table);
}

function showPictures() {
  about.examples.forEach((picture, example) => {
    const button = sampleButton(example, paint(element("canvas"), picture), about.labels[example] ?? "");
    button.onclick = () => pick(example);
    byId("examples").append(button);
  });
}

if (about.table) showTable(about.table);
else showPictures();
byId("seen").hidden = Boolean(about.table);
byId("features").hidden = !about.table;
document.querySelector("main").className = about.drawable ? "" : about.form ? "typed" : "picked";
byId("typing").hidden = !about.form;
byId("drawing").hidden = !about.drawable;
byId("description").textContent = about.description;
Object.assign(byId("board"), {
  className: about.virtual ? "virtual" : "real",
  textContent: about.virtual
    ? `Virtual board: a simulation of the ${about.board} design, not hardware`
    : `Real board: ${about.board} on ${about.port}`,
});
clear();
