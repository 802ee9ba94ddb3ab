"""Each refusal's way out is taken, and gives a result."""

import re

import pytest

FILES = {
    "r_csv": "agent,role,g|Ida,mentor,x|Jo,mentor,y|Kit,mentee,x|Lu,mentee,y",
    "odd_csv": "agent|Ida|Jo|Kit",
    "all_csv": "batch,agent_a,agent_b|1,Ida,Jo|1,Kit,Lu|2,Ida,Kit|2,Jo,Lu|3,Ida,Lu|3,Jo,Kit",
    "few_csv": "agent,role,max_load|Ida,mentor,2|Jo,mentee,|Kit,mentee,|Lu,mentee,",
    "taken_csv": "precious",
}


@pytest.mark.parametrize(
    ("refused", "advice", "mended"),
    [
        ("", "--roster", "--roster r.csv"),
        ("all.csv --apart g", "--roster", "all.csv --apart g --roster r.csv"),
        ("all.csv --sides", "--ordered", "all.csv --ordered"),
        ("all.csv --no-repeat", "--fewest-repeats", "all.csv --fewest-repeats"),
        ("--roster r.csv --sides", "--side-column", "--roster r.csv --side-column role"),
        (
            "--roster odd.csv --side-column agent --size 2",
            "--size",
            "--roster odd.csv --side-column agent",
        ),
        ("--roster r.csv --load 0", "--load", "--roster r.csv --load 1"),
        ("--roster r.csv --unset load", "--config", "--roster r.csv"),
        ("--roster r.csv -o taken.csv", "--force", "--roster r.csv -o taken.csv --force"),
    ],
)
def test_advice_works(hgt, write, tmp_path, refused, advice, mended):
    write(**FILES)
    assert advice in hgt(f"suggest {refused}", 2)
    printed = hgt(f"suggest {mended}") or (tmp_path / "taken.csv").read_text()
    assert printed.startswith("batch,agent_a") and "Ida" in printed


def test_too_few_places_are_counted_in_the_rosters_words(hgt, write):
    write(**FILES)
    error = hgt("suggest --roster few.csv --side-column role --load 1", 2)
    assert "mentee" in error and "--across" not in error
    [advice] = re.findall(r"--load \d:\d", error)
    assert "Ida" in hgt(f"suggest --roster few.csv --side-column role {advice}")
