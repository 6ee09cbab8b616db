import reference


def test_the_reference_is_that_of_the_docstrings():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run python scripts/reference.py"


def test_every_member_in_it_is_explained():
    assert [line for line in reference.page().splitlines() if line.endswith("` |  |")] == []
