import pytest
from typer.testing import CliRunner

from dynassign.cli.main import app

RULES = ["capacity.minimum=least", "capacity.from=since", "items.arrival=day"]


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Places one item at `north` on 1 March, and gives the file of seats that is then written."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "history.csv").write_text("id,north,south\nh1,0.7,0.1\nh2,0.6,0.5\n")
    (tmp_path / "today.csv").write_text("id,day,north,south\nnew,2024-03-01,0.6,0.5\n")

    def run(seats, settings=(), to="seats.csv"):
        (tmp_path / "seats.csv").write_bytes(seats)
        call = "recommend today.csv --maximize --history history.csv --capacity seats.csv --to-come 0 --arrival day"
        call = [*call.split(), "--place", "new=north", "--write-seats", to, *(f"--set={one}" for one in settings)]
        CliRunner().invoke(app, call, catch_exceptions=False)
        return (tmp_path / to).read_bytes()

    return run


@pytest.mark.parametrize(
    ("before", "after", "settings"),
    [
        ("Office,Seats,Contact\nnorth,2,front desk\nsouth,2,room 4\n", ("north,2", "north,1"), []),
        ('\ufeff"Office";Seats;Note\r\nsouth;inf;"a\nb"\r\n\r\nnorth;2;"c;d"', ("north;2", "north;1"), []),
        ("sep=;\nOffice;Seats\nnorth;2\nsouth;2\n", ("north;2", "north;1"), []),
        ("Our seats\n\nOffice,,Seats,Note\nnorth,,2,a\nsouth,,3,b\nTotal,,5,\n", (",2,", ",1,", ",5,", ",4,"), []),
        ("north,2\nsouth,2\n", ("north,2", "north,1"), []),
        ("2,north\n2,south\n", ("2,north", "1,north"), []),
        ("south,north\n2,3\n", ("2,3", "2,2"), []),
        (",south,north\nseats,2,3\n", ("2,3", "2,2"), []),
        ("agent,south,north\nseats,2,3\nnote,a,b\n", ("2,3", "2,2"), ["capacity.transpose=true"]),
        ("agent,capacity,left\nnorth,2,2\nsouth,2,2\n", ("north,2,2", "north,2,1"), ["capacity.seats=left"]),
        ("Office,Seats,Note\nnorth,1-2,a\nsouth,1,b\n", ("1-2", "0-1"), ["capacity.minimum=Seats"]),
        ("Office,Seats\nnorth,0 to 3\nsouth,0 to 1\n", ("0 to 3", "0 to 2"), ["capacity.minimum=Seats"]),
        ("Office,Seats\nnorth,3\nsouth,0-1\n", ("north,3", "north,2"), ["capacity.minimum=Seats"]),
        (
            "agent,seats,least,since,note\nnorth,3,2,,a\nsouth,2,,,b\nnorth,0,,2024-04-01,shut\nnorth,5,,2024-05-01,c\n",
            ("3,2", "2,1", "north,5", "north,4"),
            RULES,
        ),
    ],
)
def test_only_the_numbers_change_in_the_users_own_file(written, tmp_path, before, after, settings):
    expected = before
    for old, new in zip(after[::2], after[1::2], strict=True):
        expected = expected.replace(old, new)
    assert written(before.encode(), settings).decode() == expected
    assert not list(tmp_path.glob("*.bak"))


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_the_encoding_stays(written, encoding):
    seats = "Büro,Seats,Contact\nnorth,{},Zoë\nsouth,2,René\n"
    assert written(seats.format(2).encode(encoding)) == seats.format(1).encode(encoding)


def test_another_file_of_the_same_agents_keeps_its_columns(written, tmp_path):
    (tmp_path / "mine.csv").write_text("Office,Seats,Contact\nsouth,9,a\nnorth,9,b\n")
    assert written(b"agent,seats\nnorth,2\nsouth,2\n", to="mine.csv") == b"Office,Seats,Contact\nsouth,2,a\nnorth,1,b\n"


def test_any_other_file_is_copied_before_it_is_replaced(written, tmp_path):
    (tmp_path / "mine.csv").write_text(mine := "Office,Seats,Contact\neast,9,a\n")
    assert written(b"agent,seats\nnorth,2\nsouth,2\n", to="mine.csv") == b"agent,seats\nnorth,1\nsouth,2\n"
    assert (tmp_path / "mine.csv.1.bak").read_text() == mine


def test_a_new_file_has_ranges_if_the_seats_were_given_so(written):
    new = written(b"Office,Seats\nnorth,1-2\nsouth,1\n", ["capacity.minimum=Seats"], to="next.csv")
    assert new == b"agent,Seats\nnorth,0-1\nsouth,0-1\n"
