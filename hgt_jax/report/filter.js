const search = document.getElementById("search");
if (search) {
  // Without case and accents, so that "zoe" finds "Zoë".
  const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const table = document.getElementById("teams");
  const rows = [...table.tBodies[0].rows];
  const names = rows.map((row) => fold(row.querySelector(".members").textContent));
  search.hidden = false;
  search.addEventListener("input", (event) => {
    const wanted = fold(event.target.value);
    const found = rows.filter((row, i) => !row.classList.toggle("unmatched", !names[i].includes(wanted)));
    search.querySelector("output").value = wanted && `${found.length} of ${rows.length} ${table.dataset.unit}`;
  });
}
