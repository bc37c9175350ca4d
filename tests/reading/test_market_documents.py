"""ENTSO-E's XML."""

import pytest

from tests.reading.support import day, read, refusal

BERLIN = day("2021-08-25", "Europe/Berlin")
PRICES = {"key": "price", "column": "price.amount", "unit": "EUR/MWh", "horizon": BERLIN}
IN_EUROS = (
    "<currency_Unit.name>EUR</currency_Unit.name>"
    "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
)


def series(points, curve="A03", step="PT60M", about=IN_EUROS, name="price.amount", span=None):
    start, end = span or ("2021-08-24T22:00Z", "2021-08-25T22:00Z")
    body = "".join(
        f"<Point><position>{n}</position><{name}>{value}</{name}></Point>"
        for n, value in points.items()
    )
    return (
        f"<TimeSeries><mRID>1</mRID>{about}<curveType>{curve}</curveType><Period><timeInterval>"
        f"<start>{start}</start><end>{end}</end></timeInterval><resolution>{step}</resolution>"
        f"{body}</Period></TimeSeries>"
    )


def document(*parts, root="Publication_MarketDocument"):
    return f'<{root} xmlns="urn:iec62325.351:example">{"".join(parts)}</{root}>'


def test_a_block_holds_until_the_next_point_or_the_end(tmp_path):
    content = document(series({1: 100, 21: 300, 7: -20}))
    assert read(tmp_path, content, **PRICES) == pytest.approx([0.1] * 6 + [-0.02] * 14 + [0.3] * 4)


def test_a_point_that_another_curve_leaves_out_is_a_gap(tmp_path):
    content = document(series({n: 50 for n in range(1, 25) if n != 7}, curve="A01"))
    assert "no value from 2021-08-25 06:00 CEST" in refusal(read, tmp_path, content, **PRICES)


def test_the_unit_must_be_the_documents(tmp_path):
    message = refusal(read, tmp_path, document(series({1: 100})), **PRICES | {"unit": "EUR/kWh"})
    assert 'set unit = "EUR/MWh"' in message


def test_of_two_resolutions_one_is_chosen(tmp_path):
    content = document(series({1: 100}), series({1: 200, 3: 400}, step="PT15M"))
    assert "'resolution'" in refusal(read, tmp_path, content, **PRICES)
    quarters = read(tmp_path, content, where={"resolution": "PT15M"}, **PRICES)
    assert quarters == pytest.approx([0.3] + [0.4] * 23)


def test_a_forecast_of_generation_is_chosen_by_its_type(tmp_path):
    about = (
        "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
        "<MktPSRType><psrType>{}</psrType></MktPSRType>"
    )
    parts = (series({1: n}, about=about.format(f"B{n}"), name="quantity") for n in (16, 19))
    content = document(*parts, root="GL_MarketDocument")
    settings = {"horizon": BERLIN, "column": "quantity", "unit": "MW"}
    assert "where = { 'psrType' = 'B16' }" in refusal(read, tmp_path, content, **settings)
    assert read(tmp_path, content, where={"psrType": "B19"}, **settings) == [19000] * 24


def test_a_day_of_25_hours(tmp_path):
    points, span = {n: 1000 * n for n in range(1, 26)}, ("2021-10-30T22:00Z", "2021-10-31T23:00Z")
    settings = PRICES | {"horizon": day("2021-10-31", "Europe/Berlin")}
    prices = read(tmp_path, document(series(points, span=span)), **settings)
    assert prices == pytest.approx(list(range(1, 26)))


REFUSED = {
    "'No data found'": document(
        "<Reason><text>No data found</text></Reason>", root="Acknowledgement_MarketDocument"
    ),
    "'25' is not a number from 1 to 24": document(series({1: 1, 25: 1})),
    "position '999999999999'": document(series({1: 1, 999999999999: 1})),
    "resolution 'P1M'": document(series({1: 1}, step="P1M")),
    "TimeSeries 1 cannot be read": document(series({1: 1}, span=("soon", "later"))),
    "with its offset": document(series({1: 1}, span=("2021-08-25T00:00", "2021-08-26T00:00Z"))),
    "the limit is": document(series({1: 1}, span=("1900-01-01T00:00Z", "2200-01-01T00:00Z"))),
    "document type declaration": '<!DOCTYPE a [<!ENTITY b "1">]>' + document(series({1: "&b;"})),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_document_that_cannot_be_read_says_why(tmp_path, words):
    assert words in refusal(read, tmp_path, REFUSED[words], **PRICES)
