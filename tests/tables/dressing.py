"""A known class, dressed up in drawn combinations of the habits of real files."""

import csv
import io
import random
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt

from hgt_jax.tables import Upload

GIVEN = [
    "Sam",
    "José",
    "Ana María",
    "Mira",
    "Ravi",
    "Chloé",
    "Li",
    "Noor",
    "Zoë",
    "Max",
    "Jean-Luc",
    "Ola",
]
SURNAMES = [
    "Abbott",
    "Álvarez",
    "de la Cruz",
    "Patel",
    "O'Neil",
    "Brown",
    "Wei",
    "Haddad",
    "Müller",
    "Day",
    "van Dijk",
]


def draw_class(rng: random.Random, count: int) -> list[tuple[str, str]]:
    """Given names and surnames may recur, but no whole name does."""
    return rng.sample([(given, surname) for given in GIVEN for surname in SURNAMES], count)


def spelt(person, surname_first=False):
    return f"{person[1]}, {person[0]}" if surname_first else " ".join(person)


def usual(name):
    surname, comma, given = name.partition(", ")
    return f"{given} {surname}" if comma else name


def as_ods(rows):
    def cell(value):
        kind = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
        text = f"<text:p>{escape(str(value))}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for each in ("office", "table", "text", "manifest")
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Sheet">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def as_workbook(rows, is_old):
    file = io.BytesIO()
    book = xlwt.Workbook() if is_old else openpyxl.Workbook()
    sheet = book.add_sheet("Sheet") if is_old else book.active
    for number, row in enumerate(rows):
        for place, value in enumerate(row):
            if value != "":
                sheet.write(number, place, value) if is_old else sheet.cell(
                    number + 1, place + 1, value
                )
    book.save(file)
    return file.getvalue()


def saved(rng, rows):
    """In any format, under a name that tells nothing, and perhaps below a title."""
    rows = [["Year 9 Biology"], *rows] if rng.random() < 0.3 else rows
    form = rng.choice(["ods", "xls", "xlsx", ",", ";", "\t"])
    if form == "ods":
        return Upload("file", as_ods(rows))
    if form in ("xls", "xlsx"):
        return Upload("file", as_workbook(rows, form == "xls"))
    text = io.StringIO()
    csv.writer(text, delimiter=form).writerows(rows)
    return Upload(
        "file", text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    )


def name_columns(rng):
    """Their titles, and what gives a person's cells."""
    return rng.choice(
        [
            (["Name"], lambda person: [spelt(person)]),
            (["Student"], lambda person: [spelt(person, True)]),
            (["Name", "Surname"], list),
            (["Surname", "Forename"], lambda person: list(person[::-1])),
        ]
    )


def roster(rng, people):
    names = [spelt(person, turn) for turn in [rng.random() < 0.4] for person in people]
    habit = rng.choice(["table", "addresses", "lines", "lines"])
    if habit == "table":
        titles, cells = name_columns(rng)
        rows = [[n + 1, *cells(person), rng.choice("AB")] for n, person in enumerate(people)]
        return saved(rng, [["No.", *titles, "House"], *rows])
    if habit == "addresses":
        mark = rng.choice(["", '"'])
        each = [f"{mark}{name}{mark} <p{n}@school.example>" for n, name in enumerate(names)]
        text = rng.choice(["", "To: "]) + rng.choice([", ", "; ", ",\n"]).join(each)
    else:
        marker = rng.choice(["", "", "{}. ", "{} ", "{})\t", "• "])
        text = "\n".join(marker.format(n + 1) + name for n, name in enumerate(names))
        opening = rng.choice(["", "Hi Jo,\n\n", "Year 9 Biology\n", "Here is the class:\n"])
        text = opening + text + rng.choice(["", "\n", "\n\nThanks,\nPat\n"])
    return Upload("file", text.replace("\n", rng.choice(["\n", "\r\n"])).encode())


def draw_projects(rng, people, size):
    """For each project, its teams with their marks."""
    orders = [rng.sample(people, len(people)) for _ in range(rng.randint(1, 3))]
    marks = iter(rng.sample(range(40, 100), 3 * len(people) // size))
    return [[(o[at : at + size], next(marks)) for at in range(0, len(o), size)] for o in orders]


def results(rng, people, projects):
    titles, cells = name_columns(rng)
    habit = rng.choice(["cell", "members", "sections", *["gradebook"] * 2 * (len(projects) > 1)])
    teams = [(b + 1, n, *team) for b, own in enumerate(projects) for n, team in enumerate(own)]
    if habit == "cell":
        joiner, turn = rng.choice([(", ", False), (" & ", False), ("; ", False), ("; ", True)])
        rows = [
            [batch, f"Team {n + 1}", joiner.join(spelt(person, turn) for person in team), mark]
            for batch, n, team, mark in teams
        ]
        return saved(rng, [["Batch", "Team", "Members", "Mark"], *rows])
    if habit == "gradebook":
        rows = {person: cells(person) for person in people}
        for _, n, team, mark in teams:
            for person in team:
                rows[person] += [n + 1, mark]
        pattern = rng.choice(
            [("Project {} group", "Project {} mark"), ("Group", "Mark"), ("Team {}", "Score {}")]
        )
        further = [title.format(n + 1) for n in range(len(projects)) for title in pattern]
        return saved(rng, [[*titles, *further], *rows.values()])
    per_section = len(projects[0]) // (2 if habit == "sections" else 1)
    rows = [
        [batch, "AB"[n // per_section], f"Team {n % per_section + 1}", *cells(person), mark]
        for batch, n, team, mark in teams
        for person in team
    ]
    rows += [[1, "A", "Not in a group", *cells(("Kit", "Moss")), ""]] * (rng.random() < 0.3)
    rows = rng.sample(rows, len(rows)) if rng.random() < 0.3 else rows
    return saved(
        rng,
        [
            [
                "Batch",
                rng.choice(["Section", "Day"]),
                rng.choice(["Team", "Group"]),
                *titles,
                "Mark",
            ],
            *rows,
        ],
    )
