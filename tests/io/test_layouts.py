"""Which columns are read as rankings, and what a file leaves open."""

import itertools

import numpy as np
import pytest

from tests.io.files import N, assert_ranks, read, read_noting, read_warned

CYCLE = [[2, 3, 1], [3, 1, 2], [1, 2, 3]]
INVERSE = [[3, 1, 2], [2, 3, 1], [1, 2, 3]]
BODY = "2,3,1\n3,1,2\n1,2,3\n"


def table(header, *blocks):
    rows = np.column_stack(blocks)
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def permutations(n_rows, n_items, seed=0):
    return np.random.default_rng(seed).random((n_rows, n_items)).argsort(axis=1) + 1


@pytest.mark.parametrize(
    "header", ["", "V1,V2,V3\n", "0,1,2\n", "Rank 1,Rank 2,Rank 3\n"]
)
def test_unnamed_permutations_need_a_layout(header):
    with pytest.raises(ValueError, match=r'layout="ranking".*layout="ordering"'):
        read(header + BODY)
    assert read(header + BODY, layout="ranking").data.to_numpy().tolist() == CYCLE
    assert_ranks(read(header + BODY, layout="ordering"), "123", INVERSE)


@pytest.mark.parametrize(
    "header", ["1st,2nd,3rd", "First choice,Second choice,Third choice"]
)
def test_ordinal_headings_are_positions(header):
    assert_ranks(read(f"{header}\n{BODY}"), "123", INVERSE)


@pytest.mark.parametrize(
    "header",
    [
        "First class,Second class,Third class",
        "Item 1,Item 2,Item 3",
        "2019,2020,2021",
        "Price,Weight,Status",
        "Saga: One,Saga: Two,Other film",
        "Q1_1,Q1_2,Q1_3",
    ],
)
def test_other_headings_are_items(header):
    assert_ranks(read(f"{header}\n{BODY}"), header.split(","), CYCLE)


def test_header_argument():
    record = read("1,2,3\n" + BODY, layout="ranking", header=True)
    assert_ranks(record, "123", CYCLE)
    assert len(read("X,Y\nZ,W\n", layout="ordering", header=False).data) == 2


@pytest.mark.parametrize(
    "text",
    [
        "C,A,B\nB,C,A\nA,B,C\n",
        "C>A>B\nB>C>A\nA>B>C\n",
        "Ranking\nC;A;B;\nB;C;A;\nA;B;C;\n",
    ],
)
def test_names_settle_the_layout_without_a_header(text):
    assert_ranks(read(text), "ABC", CYCLE)


def test_ragged_orderings_and_spaces():
    assert_ranks(read("B\nA,B,C\nC,A\n"), "ABC", [[N, 1, N], [1, 2, 3], [2, N, 1]])
    assert_ranks(read(BODY.replace(",", "  "), layout="ranking"), "123", CYCLE)


def test_ids_codes_and_ratings_stay_in_the_covariates():
    rng = np.random.default_rng(1)
    ranks = permutations(60, 4)
    text = table(
        "case,smoker,A,B,C,D,children,like_a,like_b,like_c,zip",
        np.arange(1, 61),
        rng.integers(1, 3, 60),
        ranks,
        rng.integers(0, 4, 60),
        rng.integers(1, 6, (60, 3)),
        ["01234"] * 60,
    )
    record = read(text)
    assert_ranks(record, "ABCD", ranks)
    assert record.covariates.shape == (60, 7)
    assert record.covariates["case"].tolist() == list(range(1, 61))
    assert record.covariates["zip"][0] == "01234"


@pytest.mark.parametrize(
    ("n_items", "top"), list(itertools.product([2, 3, 4, 7], [2, 3, 5, 7]))
)
@pytest.mark.parametrize("heading", ["Rate [item {}]", "dish{}x"])
def test_ratings_are_not_taken_for_rankings(n_items, top, heading):
    ratings = np.random.default_rng(top).integers(1, top + 1, (80, n_items))
    with pytest.raises(ValueError, match="Found no rankings"):
        read(table(",".join(map(heading.format, range(n_items))), ratings))


@pytest.mark.parametrize("header", ["A,B,C,W,X,Y,Z", "p_a,p_b,p_c,q_a,q_b,q_c,q_d"])
def test_rankings_side_by_side(header):
    blocks = permutations(20, 3), permutations(20, 4, seed=1)
    record = read(table(header, *blocks))
    assert record.n_items == (3, 4)
    assert_ranks(record, header.split(","), np.hstack(blocks))


def test_three_header_rows_with_text_boxes_and_display_order():
    tags = "Finished,Q2_1,Q2_4,Q2_4_TEXT,Q2_7,Q2_DO_1,Q2_DO_4,Q2_DO_7"
    items = ["Bus", "Other", "Other - Text", "Park - ride", "DO a", "DO b", "DO c"]
    labels = ",".join(["Finished", *(f'"Rank, best\nfirst - {i}"' for i in items)])
    imports = ",".join(f'"{{""ImportId"":""{tag}""}}"' for tag in tags.split(","))
    body = "1,2,3,boat,1,1,2,3\n1,1,-99,,2,3,2,1\n"
    record = read("\n".join([tags, labels, imports, body]))
    assert_ranks(record, ["Bus", "Other", "Park - ride"], [[2, 3, 1], [1, N, 2]])
    assert record.report["header_lines"] == [1, 2, 10]
    assert record.covariates["Q2_4_TEXT"][0] == "boat"


def test_two_rows_of_tags_and_labels():
    text = "V1,Q1_1,Q1_2,Q1_3\nResponseID,Rank-Bus,Rank-Car,Rank-E-bike\n"
    record = read(text + "".join(f"R_{row[0]},{row}\n" for row in BODY.split()))
    assert_ranks(record, ["Bus", "Car", "E-bike"], CYCLE)


def test_questions_that_span_their_items():
    record = read(
        "Respondent ID,Which do you use?,,Rank them,,,Town\n"
        ",Bus,Car,Bus,Car,Tram,Response\n"
        "11,Bus,,2,3,1,Ely\n12,,,,,,Rye\n13,Bus,Car,1,2,3,Ely\n"
    )
    assert_ranks(record, ["Bus", "Car", "Tram"], [[2, 3, 1], [N, N, N], [1, 2, 3]])
    assert record.covariates.columns[1] == "Which do you use?: Bus"


@pytest.mark.parametrize(
    "words",
    [
        ("1st", "2nd", "3rd"),
        ("First choice", "Second choice", "Third choice"),
        ("1 (best)", "2", "3 - worst"),
        ("Rank 1", "Rank 2", "Rank 3"),
        ("#1", "#2", "#3"),
    ],
)
def test_ranks_in_words_under_bracketed_items(words):
    cells = np.array(words)[np.array(CYCLE) - 1]
    record = read(table("Timestamp,Go [A],Go [B],Go [C]", ["3/4/2024"] * 3, cells))
    assert_ranks(record, "ABC", CYCLE)


def test_an_item_ticked_twice_keeps_its_best_rank():
    text = 'Go [A],Go [B],Go [C]\n"1st, 3rd",2nd,\n2nd,3rd,1st\n'
    assert_ranks(read_warned(text, "repeated"), "ABC", [[1, 2, N], [2, 3, 1]])


@pytest.mark.parametrize(
    "heading",
    [
        "{0} Choice {1} of 2 Citywide (0{1}77)",
        "{0} {2} Choice District 2",
        "{0} [{2} choice]",
        "{0}_rank{1}",
    ],
)
def test_cast_vote_records_with_two_contests(heading):
    positions = [(1, "1st"), (2, "2nd")]
    header = [heading.format(c, *p) for c in ("Mayor", "Clerk") for p in positions]
    record = read(",".join(["Precinct", *header]) + "\n7,A,B,X,Y\n9,B,A,Y,undervote\n")
    assert record.n_items == (2, 2)
    np.testing.assert_array_equal(record.data, [[1, 2, 1, 2], [2, 1, N, 1]])


def test_ticked_boxes_are_not_a_ranking():
    text = "Owns,Modes\nBus;Car;,Tram;Bus;Car;\nCar;,Car;Tram;Bus;\nBus;Car;Tram;,\n"
    record = read(text)
    assert_ranks(record, ["Bus", "Car", "Tram"], [[2, 3, 1], [3, 1, 2], [N, N, N]])
    assert list(record.covariates) == ["Owns"]


def test_partial_lists_in_varying_order_need_a_word_from_the_caller():
    text = "id,Modes\n1,Bus;Car\n2,Car;Bus;Tram\n3,Tram\n"
    with pytest.raises(ValueError, match="rankings or ticked boxes"):
        read(text)
    assert (
        read(text, columns="Modes").n_items == read(text, layout="text").n_items == (3,)
    )


def test_text_with_ties():
    record = read("vote,n\nA > B = C,3\nC > A,2\n")
    assert_ranks(record, "ABC", [[1, 2, 2], [2, N, 1]])
    assert record.counts.tolist() == [3, 2]


def test_a_transposed_table_is_not_misread():
    with pytest.raises(ValueError, match="transpose=True"):
        read("dish,Ann,Bo,Cy\nA,1,2,3\nB,2,3,1\nC,3,1,4\nD,4,4,2\n")


def test_zeros():
    text = "A,B,C,D\n1,2,0,0\n3,1,2,4\n0,0,0,1\n"
    rows = [[1, 2, N, N], [3, 1, 2, 4], [N, N, N, 1]]
    assert_ranks(read_warned(text, "missing_values=0"), "ABCD", rows)
    assert_ranks(read(text, missing_values=0), "ABCD", rows)
    assert_ranks(read_warned("A,B,C\n1,2,0\n2,0,1\n0,1,2\n", "best rank"), "ABC", CYCLE)
    padded = read_warned("3,1,0\n2,0,0\n1,2,3\n", "empty position", layout="ordering")
    assert_ranks(padded, "123", [[2, N, 1], [N, 1, N], [1, 2, 3]])


def test_names_that_look_alike_are_pointed_out():
    read_warned("1st,2nd\nCafé,Tea\nTea,Cafe\n", "'Café' and 'Cafe'")


@pytest.mark.parametrize(
    ("columns", "sizes", "first"),
    [
        (["C", "b", "A"], (3,), "C"),
        (range(3), (3,), "A"),
        ([["A", "B", "C"], ["Go [X]", "Go [Y]"]], (3, 2), "A"),
        ({"one": "Go", "two": [0, 1, 2]}, (2, 3), "one: X"),
    ],
)
def test_columns_argument(columns, sizes, first):
    record = read("A,B,C,Go [X],Go [Y]\n2,3,1,1,2\n3,1,2,2,1\n", columns=columns)
    assert (record.n_items, record.item_names[0]) == (sizes, first)


def test_counts():
    text = 'A,B,{}\n1,2,"1,200"\n2,1,30\n'
    assert read(text.format("Count")).counts.tolist() == [1200, 30]
    assert read(text.format("size"), count="size").counts.tolist() == [1200, 30]
    assert read(text.format("count"), count=False).counts.tolist() == [1, 1]
    assert read_warned(text.format("weight"), "count=").counts.tolist() == [1, 1]
    with pytest.raises(ValueError, match=r"Line 2, column 3 .* thousands or decimals"):
        read("A;B;count\n1;2;1.200\n2;1;30\n")
    with pytest.raises(ValueError, match=r"Line 3, column 3 .* not a number of judges"):
        read("A,B,count\n1,2,4\n2,1,-3\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": "wide"}, "layout must be"),
        ({"invalid": "ignore"}, "invalid must be"),
        ({"unranked": "first"}, "unranked must be"),
        ({"encoding": "runes"}, "not known"),
        ({"header": 2}, "header must be"),
        ({"sheet": 0}, "does not apply"),
        ({"columns": ["A", "Z"]}, "No column is named 'Z'"),
        ({"columns": ["A", "A"]}, "each one once"),
        ({"columns": [0, 3]}, "from 0 to 2"),
        ({"columns": ["A", "B"], "count": "A"}, "also a column"),
        ({"columns": ["A", "B"], "layout": "long"}, "does not fit a long table"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        read("A,B,C\n" + BODY, **options)


def test_a_column_that_may_belong_to_the_ranking_is_pointed_out():
    record, (message,) = read_noting("A,B,C,extra\n2,3,1,2\n3,1,2,1\n1,2,3,2\n")
    assert_ranks(record, "ABC", CYCLE)
    assert "'extra'" in message


TICKS = "1,0,1,1,0,0,0\n2,1,0,0,0,0,1\n3,0,0,0,1,1,0\n4,1,0,1,0,0,1\n"
BOXES = list(itertools.product("ABC", (1, 2)))


@pytest.mark.parametrize(
    "header",
    [
        "id,"
        + ",".join(
            f"Box_{n}{p}:Mayor:{p}:Number of Winners 1:{n}:IND" for n, p in BOXES
        ),
        "id," + ",".join(f"{n} - Rank {p}" for n, p in BOXES),
        "Town election,5.1,,,,,\n"
        + ",Mayor" * 6
        + "\n"
        + "".join(f",{n}({p})" for n, p in BOXES)
        + "\nid"
        + ",IND" * 6,
    ],
    ids=["fields", "suffix", "three rows"],
)
def test_a_box_for_each_item_and_position(header):
    record = read_warned(f"{header}\n{TICKS}", "overvoted")
    assert_ranks(record, "ABC", [[2, 1, N], [1, N, 2], [N, 2, 1], [N, N, N]])
    assert record.covariates["id"].tolist() == [1, 2, 3, 4]


def test_positions_that_share_no_name():
    record = read("1st,2nd\n" + "A,B\nC,\n" * 6)
    assert_ranks(record, "ABC", [[1, 2, N], [N, N, 1]] * 6)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('vote\n"Ash, A > Elm"\n"Ash, A"\n"Elm > Ash, A"\n', ("Ash, A", "Elm")),
        ("Order\n>5 km;x=1;\nx=1;>5 km;\n", (">5 km", "x=1")),
        ("1st,2nd\nR|B,x=1\nx=1,R|B\n", ("R|B", "x=1")),
    ],
)
def test_names_may_hold_the_marks_of_other_notations(text, names):
    assert read(text).item_names == names


def test_ties_and_overvotes_in_a_position():
    record = read_warned("1st,2nd\nA,B\nA=C,B\nC,A|B\n", "overvoted")
    assert_ranks(record, "ABC", [[1, 2, N], [1, 3, 1], [N, N, 1]])


def test_lists_of_numbers_need_a_layout():
    text = 'id,ranking\na,"2,3,1"\nb,"3,1,2"\nc,"1,2,3"\n'
    with pytest.raises(ValueError, match="if they list items from best to worst"):
        read(text)
    assert_ranks(read(text, layout="text"), "123", INVERSE)


def test_a_scale_that_runs_the_other_way_is_pointed_out():
    header = ",".join(f"Rank (1 = least liked) [{item}]" for item in "ABC")
    with pytest.raises(ValueError, match="says '1 = least'"):
        read(f"{header}\n{BODY}")


def test_positions_in_differing_words_and_a_column_that_may_be_one():
    header = "First choice (best),Your second choice?,Third choice,Least liked"
    text = header + "\nC,A,B,A\nB,C,A,B\nA,B,C,C\n"
    assert_ranks(read_warned(text, "'Least liked'"), "ABC", CYCLE)


def test_paths_are_not_rankings():
    paths = ["Home > Garden", "Home > Bath", "Home > Garden"]
    record = read_warned(table("Aisle,A,B,C", paths, CYCLE), "'Aisle'")
    assert_ranks(record, "ABC", CYCLE)


def test_an_item_may_be_named_like_an_id():
    ranks = permutations(30, 3)
    assert_ranks(
        read(table("Nurse,Pilot,Judge", ranks)), ["Nurse", "Pilot", "Judge"], ranks
    )


def test_ranks_between_ratings():
    ranks, ratings = permutations(30, 3), permutations(30, 5, seed=1)[:, :3]
    header = ",".join(f"{item}_rank,{item}_stars" for item in "abc")
    record = read(table(header, np.dstack([ranks, ratings]).reshape(30, 6)))
    assert_ranks(record, ["a_rank", "b_rank", "c_rank"], ranks)


def test_labels_whose_wording_differs():
    text = "Q1_1,Q1_2,Q1_3\nRank them - A,Rank these - B,Rank them - C\n" + BODY
    assert_ranks(read(text), "ABC", CYCLE)
