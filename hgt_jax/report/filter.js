const search = document.getElementById("search");
if (search) {
  // Without case and accents, so that "zoe" finds "Zoë".
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const rows = [...document.querySelectorAll("#pairs tbody tr")];
  const names = rows.map((row) => fold(`${row.cells[0].textContent}\n${row.cells[1].textContent}`));
  search.hidden = false;
  search.addEventListener("input", (event) => {
    const wanted = fold(event.target.value);
    const found = rows.filter((row, i) => !row.classList.toggle("unmatched", !names[i].includes(wanted)));
    search.querySelector("output").value = wanted && `${found.length} of ${rows.length} pairs`;
  });
}
