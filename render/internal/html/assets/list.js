// The list of calls: filtering it, opening a call, and keeping the address in step.

class CallList {
  constructor() {
    this.sections = [...document.querySelectorAll(".call")];
    this.links = [...document.querySelectorAll("#calls a")];
    this.ladders = new Map();
    this.current = -1;
    const list = document.getElementById("calls");
    if (list) this.listen(list);
    if (this.sections.length === 0) return;
    addEventListener("hashchange", () => this.follow());
    this.follow();
  }

  listen(list) {
    list.addEventListener("click", (event) => this.click(event));
    list.addEventListener("keydown", (event) => this.key(event));
    this.text = document.getElementById("filter-text");
    document.querySelector(".filter").addEventListener("input", () => this.filter());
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
    const first = (name) => this.links.findIndex((link) => link.classList.contains(name));
    return [first("error"), first("warning")].find((index) => index >= 0) ?? 0;
  }

  filter() {
    const words = this.text.value.toLowerCase().split(/\s+/);
    const outcome = document.getElementById("filter-outcome").value;
    const problems = document.getElementById("filter-problems").checked;
    this.terms ??= this.links.map((link) => `${link.textContent} ${link.dataset.terms}`.toLowerCase());
    this.links.forEach((link, i) => {
      link.hidden =
        (outcome !== "" && link.dataset.outcome !== outcome) ||
        (problems && !link.matches(".error, .warning")) ||
        !words.every((word) => this.terms[i].includes(word));
    });
    const shown = this.shown();
    document.getElementById("calls").classList.toggle("empty", shown.length === 0);
    document.getElementById("filter-count").value = `${shown.length} of ${this.links.length} shown`;
    tabTo(this.links, shown.includes(this.links[this.current]) ? this.links[this.current] : shown[0]);
  }

  // open shows a call, drawing it if this is the first time, and returns its ladder.
  open(index) {
    const section = this.sections[index];
    this.sections[this.current]?.classList.remove("open");
    this.links[this.current]?.removeAttribute("aria-current");
    this.current = index;
    if (!this.ladders.has(section)) {
      // This is the markup that calltrace wrote and escaped, which the browser has kept as text.
      section.innerHTML = section.querySelector("noscript").textContent;
      const note = (step) => this.address("replaceState", step);
      this.ladders.set(section, new Ladder(section, note));
    }
    section.classList.add("open");
    const link = this.links[index];
    if (link) {
      link.setAttribute("aria-current", "true");
      if (!link.hidden) tabTo(this.links, link);
      link.scrollIntoView({ block: "nearest" });
    }
    return this.ladders.get(section);
  }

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
    const byID = (link) => name !== "" && link.dataset.terms.toLowerCase().startsWith(name);
    const index = number ? number - 1 : this.links.findIndex(byID);
    if (!this.sections[index]) this.open(this.worst());
    else if (step) this.open(index).go(step, "center");
    else this.open(index);
  }

  choose(link, method) {
    if (!link) return;
    this.open(this.links.indexOf(link));
    this.address(method);
    link.focus({ preventScroll: true });
  }

  click(event) {
    const link = event.target.closest("a");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    this.choose(link, "pushState");
    const heading = this.sections[this.current].querySelector("h2");
    heading.scrollIntoView({ block: "nearest" });
    // Enter, unlike a click, takes the focus along.
    if (event.detail === 0) heading.focus();
  }

  key(event) {
    const next = moveBy(event.key, this.shown(), event.target.closest("a"));
    if (!next) return;
    event.preventDefault();
    this.choose(next, "replaceState");
  }
}

document.documentElement.classList.add("js");
addEventListener("DOMContentLoaded", () => new CallList());
