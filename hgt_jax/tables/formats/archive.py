"""What openpyxl does not take from an xlsx archive by itself."""

import io
import re
import zipfile

from openpyxl.utils import range_boundaries

from hgt_jax.tables.limits import MAX_FILE_BYTES, check_size

# Strict Open XML differs from the usual kind in the names of its namespaces.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"drawingml/main": b"drawingml/2006/main",
}
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


class Archive:
    """An xlsx file of a size that is safe to unpack, as `data` in the usual kind of Open XML."""

    def __init__(self, name: str, data: bytes) -> None:
        self.data, self._zip = data, zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(part.file_size for part in self._zip.infolist())
        check_size(name, unpacked, MAX_FILE_BYTES, "bytes when unpacked")
        self.is_open_document = b"opendocument" in self._part("mimetype")
        if _STRICT in self._part("xl/workbook.xml") + self._part("_rels/.rels"):
            self.data = self._as_usual()

    @property
    def awaits_calculation(self) -> bool:
        """Whether the program that wrote it left the formulas to whoever opens it."""
        return bool(_RECALCULATE.search(self._part("xl/workbook.xml")))

    def merged(self, path: str) -> list[tuple[int, int, int]]:
        """The column, first row and last row of each merged range of a sheet, counted from 1."""
        ranges = [range_boundaries(cells.decode()) for cells in _MERGED.findall(self._part(path))]
        return [(column, top, bottom) for column, top, _, bottom in ranges]

    def _part(self, path: str) -> bytes:
        return self._zip.read(path) if path in self._zip.namelist() else b""

    def _as_usual(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as copy:
            for path in self._zip.namelist():
                content = self._zip.read(path)
                for strict, usual in _USUAL_NAMESPACES.items():
                    content = content.replace(
                        _STRICT + strict, b"http://schemas.openxmlformats.org/" + usual
                    )
                copy.writestr(path, content)
        return buffer.getvalue()
