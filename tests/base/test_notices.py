from lobhawkes.base.notices import Cause, Notice, about_input, one_line_per_cause, ranked


def floor(share):
    return Notice(Cause.FLOOR, "floor {share}", {"share": share})


def test_each_topic_is_said_once_and_the_gravest_first():
    notices = [floor(1), about_input("a"), floor(2), about_input("b"), about_input("a"), about_input("a", "IBM")]
    assert ranked(notices) == [about_input("a"), about_input("b"), about_input("a", "IBM"), floor(1)]


def test_a_qualifier_or_a_usual_notice_needs_no_action():
    assert Notice(Cause.SILENCE, "").needs_action
    assert not Notice(Cause.SILENCE, "", is_usual=True).needs_action
    assert not floor(1).needs_action


def test_a_line_names_its_fit_unless_all_fits_have_it_with_the_same_figures():
    assert one_line_per_cause({"A": [floor(1)], "B": [floor(1)]}) == ["floor 1"]
    assert one_line_per_cause({"A": [], "B": [floor(1)]}) == ["B: floor 1"]
    assert one_line_per_cause({"A": [floor(1)], "B": [floor(2)]}) == ["A: floor 1 Also in B."]


def test_a_notice_survives_json_and_braces_in_a_users_text():
    assert Notice.from_json(floor(1).as_json()) == floor(1)
    assert about_input("the column {x}").text == "the column {x}"
