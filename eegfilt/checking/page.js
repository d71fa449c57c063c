"use strict";
const byId = (id) => document.getElementById(id);
const body = byId("table").tBodies[0];
const heads = [...byId("table").tHead.rows[0].cells];
const collator = new Intl.Collator("en", { numeric: true });

function sortBy(head) {
  const column = heads.indexOf(head);
  const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const compare = (a, b) =>
    "value" in a.dataset
      ? Number(a.dataset.value) - Number(b.dataset.value) || 0
      : collator.compare(a.textContent, b.textContent);
  const rows = [...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
  body.append(...rows);
  heads.forEach((each) => each.removeAttribute("aria-sort"));
  head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

function showMatches() {
  const words = byId("search").value.toLowerCase();
  for (const row of body.rows) {
    const matches = row.textContent.toLowerCase().includes(words);
    row.hidden = !matches || (byId("flagged").checked && !row.classList.contains("flagged"));
  }
}

function openFigure(hash) {
  const target = byId(hash.slice(1));
  if (target instanceof HTMLDetailsElement) target.open = true;
}

function setOpen(selector, isOpen) {
  document.querySelectorAll(selector).forEach((each) => (each.open = isOpen));
}

async function copyParagraph() {
  const paragraph = byId("paragraph");
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(paragraph.textContent);
  } catch {
    // Some browsers keep the clipboard from a page that was opened as a file.
    getSelection().selectAllChildren(paragraph);
    isCopied = document.execCommand("copy");
  }
  byId("copy").textContent = isCopied ? "Copied" : "Selected: press Ctrl-C";
}

heads.forEach((head) => head.addEventListener("click", () => sortBy(head)));
body.addEventListener("click", (event) => openFigure(event.target.hash || "#table"));
byId("search").addEventListener("input", showMatches);
byId("flagged").addEventListener("change", showMatches);
byId("open")?.addEventListener("click", () => setOpen("details.flagged", true));
byId("close")?.addEventListener("click", () => setOpen("details", false));
byId("copy")?.addEventListener("click", copyParagraph);
if (location.hash) openFigure(location.hash);
