// The ladder of one call: selecting a step, showing its panel and marking its request or replies.

/**
 * moveBy returns the item that a key moves to from the current one, if the key moves at all.
 * @param {string} key
 * @param {HTMLElement[]} items
 * @param {HTMLElement} current
 */
function moveBy(key, items, current) {
  const at = items.indexOf(current);
  const to = { ArrowDown: at + 1, ArrowUp: at - 1, PageDown: at + 10, PageUp: at - 10, Home: 0, End: Infinity }[key];
  return to === undefined ? undefined : items[Math.max(0, Math.min(items.length - 1, to))];
}

/**
 * tabTo makes one of the items the only one that Tab stops at.
 * @param {HTMLElement[]} items
 * @param {HTMLElement} item
 */
function tabTo(items, item) {
  for (const each of items) each.tabIndex = each === item ? 0 : -1;
}

/**
 * colourXML only wraps pieces of the text in spans: the text itself is never parsed as markup.
 * @param {HTMLElement} pre
 */
function colourXML(pre) {
  if (pre.firstElementChild) return;
  const lines = pre.textContent.split("\n");
  pre.replaceChildren();
  for (const text of lines) {
    const line = addSpan(pre, "xml-line", "");
    line.style.setProperty("--indent", `${Math.min(12, Math.max(0, text.search(/\S/)))}ch`);
    for (const [piece, tag, name, value] of text.matchAll(/(<\/?[^\s<>]+|\/?>)|([^\s<>="]+=)("[^"]*")|[^\s<>]+|[^]/g)) {
      if (tag) addSpan(line, "xml-tag", tag);
      else if (name) addSpan(addSpan(line, "xml-attribute", name), "xml-value", value);
      else line.append(piece);
    }
  }
}

/**
 * @param {HTMLElement} parent
 * @param {string} className
 * @param {string} textContent
 */
function addSpan(parent, className, textContent) {
  return parent.appendChild(Object.assign(document.createElement("span"), { className, textContent }));
}

/**
 * closest returns the element of a kind that an event happened in.
 * @param {Event} event
 * @param {string} selector
 * @returns {HTMLElement | null}
 */
function closest({ target }, selector) {
  return target instanceof Element ? target.closest(selector) : null;
}

/** @typedef {string | null} Step the number of a step, or none */

class Ladder {
  /**
   * onSelect is told of each step that the user selects, and of null.
   * @param {HTMLElement} section
   * @param {(step: Step) => void} onSelect
   */
  constructor(section, onSelect) {
    this.section = section;
    this.onSelect = onSelect;
    /** @type {Step} */
    this.step = null;
    /** @type {HTMLInputElement | null} */
    this.unfold = section.querySelector(".unfold");
    this.unfold?.addEventListener("change", () => this.refold());
    section.addEventListener("click", (event) => this.click(event));
    section.addEventListener("keydown", (event) => this.key(event));
    this.show();
  }

  /** @param {string} selector */
  all(selector) {
    return /** @type {HTMLElement[]} */ ([...this.section.querySelectorAll(selector)]);
  }

  rows() {
    return this.all(".rows:not([hidden]) [data-step]");
  }

  /** @param {Step} step */
  row(step) {
    return this.rows().find((row) => row.dataset.step === step);
  }

  /** @param {Step} step */
  panel(step) {
    return this.all(".panel").find((panel) => panel.dataset.panel === step);
  }

  pairs() {
    return this.panel(this.step)?.dataset.pairs?.split(" ").filter(Boolean) ?? [];
  }

  refold() {
    const [folded, unfolded] = this.all(".rows");
    unfolded.hidden = !this.unfold?.checked;
    folded.hidden = !unfolded.hidden;
    if (this.step !== null && !this.row(this.step)) this.select(this.pairs().find((step) => this.row(step)) ?? null);
    this.show();
  }

  /** @param {Step} step */
  select(step) {
    this.step = step;
    this.show();
    this.onSelect(step);
  }

  /**
   * go selects a step and brings it into view, unfolding the ladder if that hides it.
   * @param {Step} [step]
   * @param {ScrollLogicalPosition} block
   */
  go(step = null, block = "nearest") {
    if (!this.row(step) && this.unfold && this.panel(step)) {
      this.unfold.checked = true;
      this.refold();
    }
    const row = this.row(step);
    if (!row) return;
    this.select(step);
    row.focus({ preventScroll: true });
    row.scrollIntoView({ block });
  }

  show() {
    const pairs = this.pairs();
    const rows = this.rows();
    for (const row of rows) {
      row.setAttribute("aria-selected", String(row.dataset.step === this.step));
      row.classList.toggle("paired", pairs.includes(row.dataset.step ?? ""));
    }
    tabTo(rows, this.row(this.step) ?? rows[0]);
    for (const panel of this.all(".panel")) {
      panel.classList.toggle("shown", panel.dataset.panel === this.step);
      panel.classList.toggle("paired", pairs.includes(panel.dataset.panel ?? ""));
    }
    this.all(".panel.shown .xml, .panel.paired .xml").forEach(colourXML);
    for (const inspector of this.all(".inspector")) {
      inspector.classList.toggle("busy", this.step !== null);
      inspector.scrollTop = 0;
    }
    const x = this.panel(this.step)?.dataset.x;
    for (const cursor of this.all(".cursor")) {
      cursor.setAttribute("visibility", x ? "visible" : "hidden");
      for (const end of ["x1", "x2"]) cursor.setAttribute(end, x || "0");
    }
  }

  /** @param {MouseEvent} event */
  click(event) {
    const jump = closest(event, "[data-jump]");
    const row = closest(event, "[data-step]");
    if (jump) this.go(jump.dataset.jump, "center");
    else if (row) this.go(row.dataset.step);
  }

  /** @param {KeyboardEvent} event */
  key(event) {
    const row = closest(event, "[data-step]");
    if (!row || event.altKey || event.ctrlKey || event.metaKey) return;
    const next = moveBy(event.key, this.rows(), row);
    if (next) {
      this.go(next.dataset.step);
    } else if (event.key === "Enter" || event.key === " ") {
      this.go(row.dataset.step);
    } else if (event.key === "ArrowLeft" || event.key === "ArrowRight") {
      const later = event.key === "ArrowRight";
      const pair = this.pairs().find((step) => Number(step) > Number(this.step) === later);
      if (pair) this.go(pair);
    } else if (event.key === "Escape") {
      this.select(null);
    } else {
      return;
    }
    event.preventDefault();
  }
}
