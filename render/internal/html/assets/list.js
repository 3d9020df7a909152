// The list of calls: filtering it, opening a call, and keeping the address in step.

/**
 * part returns an element that every page with a list of calls has.
 * @param {string} selector
 */
function part(selector) {
  return /** @type {HTMLInputElement} */ (document.querySelector(selector));
}

/** @typedef {"pushState" | "replaceState"} HistoryMethod */

class CallList {
  constructor() {
    this.sections = /** @type {HTMLElement[]} */ ([...document.querySelectorAll(".call")]);
    this.links = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("#calls a")]);
    /** @type {Map<HTMLElement, Ladder>} */
    this.ladders = new Map();
    this.text = part("#filter-text");
    /** @type {string[] | undefined} */
    this.terms = undefined;
    this.current = -1;
    const list = document.getElementById("calls");
    if (list) this.listen(list);
    if (this.sections.length === 0) return;
    addEventListener("hashchange", () => this.follow());
    this.follow();
  }

  /** @param {HTMLElement} list */
  listen(list) {
    list.addEventListener("click", (event) => this.click(event));
    list.addEventListener("keydown", (event) => this.key(event));
    part(".filter").addEventListener("input", () => this.filter());
    this.text.addEventListener("keydown", (event) => {
      if (event.key !== "ArrowDown" && event.key !== "Enter") return;
      event.preventDefault();
      this.choose(this.shown()[0], "replaceState");
    });
    addEventListener("keydown", (event) => {
      if (event.key !== "/" || event.target === this.text) return;
      event.preventDefault();
      this.text.focus();
    });
    this.filter();
  }

  shown() {
    return this.links.filter((link) => !link.hidden);
  }

  // worst is the call to open first.
  worst() {
    const first = (/** @type {string} */ name) => this.links.findIndex((link) => link.classList.contains(name));
    return [first("error"), first("warning")].find((index) => index >= 0) ?? 0;
  }

  filter() {
    const words = this.text.value.toLowerCase().split(/\s+/);
    const outcome = part("#filter-outcome").value;
    const problems = part("#filter-problems").checked;
    const terms = (this.terms ??= this.links.map((link) => `${link.textContent} ${link.dataset.terms}`.toLowerCase()));
    this.links.forEach((link, i) => {
      link.hidden =
        (outcome !== "" && link.dataset.outcome !== outcome) ||
        (problems && !link.matches(".error, .warning")) ||
        !words.every((word) => terms[i].includes(word));
    });
    const shown = this.shown();
    part("#calls").classList.toggle("empty", shown.length === 0);
    part("#filter-count").value = `${shown.length} of ${this.links.length} shown`;
    tabTo(this.links, shown.includes(this.links[this.current]) ? this.links[this.current] : shown[0]);
  }

  /**
   * open shows a call, drawing it if this is the first time, and returns its ladder.
   * @param {number} index
   */
  open(index) {
    const section = this.sections[index];
    this.sections[this.current]?.classList.remove("open");
    this.links[this.current]?.removeAttribute("aria-current");
    this.current = index;
    let ladder = this.ladders.get(section);
    if (!ladder) {
      // This is the markup that calltrace wrote and escaped, which the browser has kept as text.
      section.innerHTML = section.querySelector("noscript")?.textContent ?? "";
      ladder = new Ladder(section, (step) => this.address("replaceState", step));
      this.ladders.set(section, ladder);
    }
    section.classList.add("open");
    const link = this.links[index];
    if (link) {
      link.setAttribute("aria-current", "true");
      if (!link.hidden) tabTo(this.links, link);
      link.scrollIntoView({ block: "nearest" });
    }
    return ladder;
  }

  /**
   * @param {HistoryMethod} method
   * @param {Step} step
   */
  address(method, step = null) {
    try {
      history[method](null, "", `#call-${this.current + 1}${step === null ? "" : `-step-${step}`}`);
    } catch {
      // A sandboxed frame may not change its address, and the page works without.
    }
  }

  // follow opens what the address names: "#call-3", "#call-3-step-12", or the start of a call-id.
  follow() {
    const name = location.hash.slice(1).toLowerCase();
    const [, number, step] = /^call-(\d+)(?:-step-(\d+))?$/.exec(name) ?? [];
    const byID = (/** @type {HTMLElement} */ link) => name !== "" && link.dataset.terms?.toLowerCase().startsWith(name);
    const index = number ? Number(number) - 1 : this.links.findIndex(byID);
    if (!this.sections[index]) this.open(this.worst());
    else if (step) this.open(index).go(step, "center");
    else this.open(index);
  }

  /**
   * @param {HTMLElement | undefined} link
   * @param {HistoryMethod} method
   */
  choose(link, method) {
    if (!link) return;
    this.open(this.links.indexOf(link));
    this.address(method);
    link.focus({ preventScroll: true });
  }

  /** @param {MouseEvent} event */
  click(event) {
    const link = closest(event, "a");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    this.choose(link, "pushState");
    const heading = this.sections[this.current].querySelector("h2");
    heading?.scrollIntoView({ block: "nearest" });
    // Enter, unlike a click, takes the focus along.
    if (event.detail === 0) heading?.focus();
  }

  /** @param {KeyboardEvent} event */
  key(event) {
    const link = closest(event, "a");
    const next = link && moveBy(event.key, this.shown(), link);
    if (!next) return;
    event.preventDefault();
    this.choose(next, "replaceState");
  }
}

document.documentElement.classList.add("js");
addEventListener("DOMContentLoaded", () => new CallList());
