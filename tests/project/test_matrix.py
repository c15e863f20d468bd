from benchmarks.matrix import growth

TABLE = {"m4": {"gcc": {"flash_bytes": 1000}}}


def test_growth_past_three_percent_is_named():
    assert not list(growth(TABLE, {"m4": {"gcc": {"flash_bytes": 1030}}}))
    grown = list(growth(TABLE, {"m4": {"gcc": {"flash_bytes": 1031}, "zig": {}}}))
    assert grown == ["m4 gcc flash_bytes grew from 1,000 to 1,031", "m4 zig is not in the table"]
