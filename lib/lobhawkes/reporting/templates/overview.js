// The table of instruments: a click on a heading sorts it, and a click on a row shows that instrument.
(() => {
  const body = document.querySelector("#instruments tbody");
  const rows = [...body.rows];

  function show(index) {
    rows.forEach((row, at) => row.classList.toggle("shown", at === index));
    document.querySelectorAll("section.series").forEach((section, at) => { section.hidden = at !== index; });
    if (window.explore) window.explore(index);
  }

  function compare(first, second) {
    if (first.dataset.value === undefined) return first.textContent.localeCompare(second.textContent);
    return first.dataset.value - second.dataset.value;
  }

  document.querySelectorAll("#instruments th").forEach((heading, column) => {
    let direction = -1;
    heading.onclick = () => {
      direction = -direction;
      body.append(...[...rows].sort((a, b) => direction * compare(a.cells[column], b.cells[column])));
    };
  });
  rows.forEach((row, index) => { row.onclick = () => show(index); });
  // Links are written for the copy at the top of the output. The result's own copy is beside its pages.
  if (/\/(latest|results\/[^/]+)\/report\.html$/.test(location.pathname)) {
    body.querySelectorAll("a").forEach(link => link.setAttribute("href", "pages/" + link.href.split("/").pop()));
  }
  show(0);
})();
