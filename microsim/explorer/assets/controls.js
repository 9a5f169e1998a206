// A lever's control. Its state is rows of text, which the server reads and checks.

/** An element. Children that are strings stay text. */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child));
  return element;
}

export function quietButton(text, label, onclick) {
  return make("button", { type: "button", className: "quiet", ariaLabel: label, title: label, onclick }, text);
}

export const same = (first, second) => JSON.stringify(first) === JSON.stringify(second);

function select(options, value, properties) {
  const box = make("select", properties, ...options.map((option) => make("option", { value: option }, String(option))));
  box.value = value;
  return box;
}

export class Control {
  constructor(about, years, onMove) {
    Object.assign(this, { about, years, onMove });
    const { key, title, names, isSchedule } = about;
    this.lines = make("div");
    this.error = make("p", { className: "error", id: `error-${key}`, role: "alert" });
    this.help = make("p", { className: "note", id: `help-${key}`, hidden: !(names.length || about.isList) }, about.help);
    if (about.isList) this.help.append(" Put commas between them.");
    this.undo = quietButton("undo", `Put back: ${title}`, () => this.edit(about.rows, 0));
    const add = (text, label) => quietButton(text, label, () => this.addRow());
    const heading = make(
      "div",
      { className: "heading" },
      make("b", {}, title),
      this.undo,
      isSchedule && years.length > 1 && add("+ step", `Add a later step: ${title}`),
      names.length > 0 && add("+ add", `Add a row: ${title}`),
      about.help && quietButton("?", `Explain: ${title}`, () => (this.help.hidden = !this.help.hidden)),
    );
    const properties = { className: "control", id: key, role: "group", ariaLabel: title };
    this.element = make("div", properties, heading, this.help, this.lines, this.error);
    this.set(about.rows);
  }

  /** A table's row counts once something is put in it. */
  get filled() {
    return this.about.names.length ? this.rows.filter((row) => row.some((cell) => cell)) : this.rows;
  }

  get isMoved() {
    const [first] = this.about.rows;
    // A starting year alone changes nothing, until a value is given for it.
    if (this.about.isSchedule && this.about.rows.length === 1) return this.rows.some((row) => row[1] !== first[1]);
    return !same(this.filled, this.about.rows);
  }

  set(rows) {
    this.rows = rows.length ? structuredClone(rows) : [this.emptyRow()];
    this.lines.replaceChildren(...this.rows.map((row, index) => this.line(row, index)));
    this.mark();
  }

  emptyRow() {
    return [...this.about.names.map(() => ""), ""];
  }

  mark() {
    this.element.classList.toggle("moved", this.isMoved);
    this.undo.hidden = !this.isMoved;
  }

  complain(message) {
    this.error.textContent = message;
    this.element.classList.toggle("wrong", Boolean(message));
    for (const box of this.lines.querySelectorAll(".value")) box.ariaInvalid = Boolean(message);
  }

  edit(rows, focus) {
    this.set(rows);
    (this.lines.children[focus]?.querySelector("input, select") ?? this.element.querySelector("button:not([hidden])")).focus();
    this.onMove(this);
  }

  addRow() {
    const { isSchedule } = this.about;
    const free = this.years.map(String).filter((year) => this.rows.every((row) => row[0] !== year));
    const last = this.rows.at(-1);
    if (isSchedule && !free.length) return;
    const row = isSchedule ? [free.find((year) => year > last[0]) ?? free.at(-1), last[1]] : this.emptyRow();
    this.edit([...this.rows, row], this.rows.length);
  }

  line(row, index) {
    const { key, title, choices, slider, unit, names, isSchedule, isList, isNumber, blank } = this.about;
    const step = index ? `, row ${index + 1}` : "";
    const last = row.length - 1;
    const cell = (box, at) => {
      // Typed text counts when it is complete, so that "6" on the way to "67" is not run.
      box.addEventListener("change", () => {
        row[at] = box.value.trim();
        if (range && at === last && row[at] && !isNaN(row[at])) range.value = row[at];
        this.mark();
        this.onMove(this);
      });
      return box;
    };
    const properties = { className: "value", ariaLabel: `${title}${unit && `, in ${unit}`}${step}` };
    const box = choices.length && !isList
      ? select(row[last] ? choices : ["", ...choices], row[last], properties)
      : make("input", { ...properties, value: row[last], placeholder: names.length ? "" : blank, maxLength: 300, inputMode: isNumber ? "decimal" : "text" });
    box.setAttribute("aria-describedby", `error-${key} help-${key}`);
    const range = slider && make("input", { type: "range", ...slider, value: row[last], ariaLabel: `${title}${step}: slider` });
    range?.addEventListener("input", () => {
      row[last] = box.value = range.value;
      this.mark();
      this.onMove(this);
    });
    const year = isSchedule && select(this.years, row[0], { className: "year", ariaLabel: `${title}${step}: from the year` });
    const named = (example, at) => make("input", { className: "name", value: row[at], placeholder: example, maxLength: 60, ariaLabel: `${title}${step}: ${example}` });
    const remove = () => this.edit(this.rows.filter((other) => other !== row), index - 1);
    return make(
      "div",
      { className: "row" },
      ...names.map((example, at) => cell(named(example, at), at)),
      range,
      cell(box, last),
      (unit || range) && make("span", { className: "unit" }, unit),
      year && make("span", { className: "from" }, "from"),
      year && cell(year, 0),
      (names.length > 0 || this.rows.length > 1) && quietButton("✕", `Remove: ${title}${step}`, remove),
    );
  }
}
