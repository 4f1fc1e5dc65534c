const body = document.querySelector("#latest tbody");
const headings = [...document.querySelectorAll("#latest th")];

for (const [column, heading] of headings.entries()) {
  const isText = heading.classList.contains("text");
  const text = (row) => row.cells[column]?.textContent.trim() ?? "";
  const number = (row) => parseFloat(text(row).replace("\u2212", "-"));
  heading.addEventListener("click", () => {
    const rising = heading.ariaSort ? heading.ariaSort == "descending" : isText;
    const sign = rising ? 1 : -1;
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = rising ? "ascending" : "descending";
    // Rows without the figure go last, whichever the direction.
    const order = isText
      ? (a, b) => sign * text(a).localeCompare(text(b))
      : (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b));
    body.append(...[...body.rows].sort(order));
  });
}

document.getElementById("filter")?.addEventListener("input", (event) => {
  const words = event.target.value.toLowerCase().split(/\s+/);
  for (const row of body.rows) {
    const text = (row.cells[0].textContent + row.cells[1].textContent).toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
  }
});
