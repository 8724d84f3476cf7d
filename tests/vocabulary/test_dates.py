from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kcdb.vocabulary.dates import DateError, parse_date, parse_dates, show_date


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("2015-05-28T09:05:00Z", "2015-05-28"),
        ("25/06/2014 12:50", "2014-06-25"),
        ("04.01.2018", "2018-01-04"),
        ("21 May 2007", "2007-05-21"),
        ("May 21st, 2007", "2007-05-21"),
        ("3 févr. 2008", "2008-02-03"),
        ("2015年5月28日", "2015-05-28"),
        ("Feb 1998", "1998-02-15"),
        ("Oct.1998", "1998-10-15"),
        ("Mai-92", "1992-05-15"),
        ("Sep/Oct 1994", "1994-10-01"),
        ("Early July 2005", "2005-07-05"),
        ("End of May 2006", "2006-05-25"),
    ],
)
def test_dates(text, day):
    assert parse_date(text) == date.fromisoformat(day)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        *[(text, "1994-05") for text in ("May 1994", "05/1994", "Mai-94", "End of May 1994")],
        *[(text, "1994-05-15") for text in ("15 May 1994", "19940515", "1994-05-15T10:00")],
    ],
)
def test_a_date_is_shown_as_precisely_as_it_is_printed(text, shown):
    assert show_date(parse_date(text), text) == shown


def test_the_column_settles_the_order():
    assert parse_dates(["04/01/2018", "---", "05/28/2015"]) == [
        date(2018, 4, 1),
        None,
        date(2015, 5, 28),
    ]
    assert parse_dates(["04/01/2018"], "dmy") == [date(2018, 1, 4)]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["2018-01-01", "04/01/2018"], "could be 2018-01-04 or 2018-04-01"),
        (["28/05/2015", "05/28/2015"], "another order"),
        (["2018-01-01", "31/02/2018"], "not a date"),
        (["2018-01-01", "21 May"], "not a date"),
        (["2018-01-01", "2015.5"], "not a date"),
    ],
)
def test_doubt_is_refused(texts, cause):
    with pytest.raises(DateError, match=cause) as caught:
        parse_dates(texts)
    assert caught.value.index == 1


@given(
    st.dates(date(1900, 1, 1), date(2100, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%d %B %Y", "%b %d, %Y", "%Y%m%d", "%a %d-%b-%Y"]),
)
def test_any_date_reads_back(day, form):
    assert parse_date(day.strftime(form), "dmy") == day
