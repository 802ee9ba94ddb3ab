import pytest

from hgt_jax.errors import InputError


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def write(content, name="week.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def save_sheets(tmp_path):
    """Write a workbook with the given rows on each named sheet, and return its path."""
    import openpyxl

    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return write


@pytest.fixture
def advice():
    """Call something that is refused, and return the options with values that the error offers."""

    def offered(call, match):
        with pytest.raises(InputError, match=match) as refusal:
            call()
        options = refusal.value.message.options
        return [{option.name: option.value} for option in options if option.value is not None]

    return offered
