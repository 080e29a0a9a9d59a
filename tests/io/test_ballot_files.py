import re

import pytest

from tests.io.files import N, assert_ranks, read, read_warned

PREFLIB = """\
# TITLE: Club drinks
# DATA TYPE: toi
# NUMBER ALTERNATIVES: 3
# NUMBER VOTERS: 7
# NUMBER UNIQUE ORDERS: 3
# ALTERNATIVE NAME 1: Tea, green
# ALTERNATIVE NAME 2: Milk: cold
# ALTERNATIVE NAME 3: Cocoa
4: 2, 3, 1
2: {1, 3},2
1: 3
"""
LEGACY = "3\n1,Tea, green \n2,Milk: cold \n3,Cocoa \n7,7,3\n4,2,3,1\n2,{1,3},2\n1,3\n"
BLT = """\
3 1
4 2 3 1 0
2 1=3 2 0
1 3 0
0
"Tea, green"
"Milk: cold"
"Cocoa"
"Club drinks"
"""
ABIF = """\
{title: "Club drinks"}
{"ballotcount": 7}
=T:[Tea, green]  # hot
=M:"Milk: cold"
=C:Cocoa
4: M > C > T
2:T=C>[Milk: cold]
1:C # alone
"""
CONDORCET = """\
# Club drinks
#/Candidates: Tea ; Milk;Cocoa
#/Weight Allowed: true

Milk > Cocoa > Tea ^2 * 2
late, by post || Tea = Cocoa > Milk *2 # both
Cocoa
"""
SCOTTISH = """\
3,1,
4,2,3,1,
1,3,
"Candidate 1","Tea, green","Leaf (L)",
"Candidate 2",Milk,Dairy (D),
"Candidate 3","Cocoa","Bean (B)",
"Club ward",
"""
PLAIN_BLT = '2 1\n4 2 1 0\n1 1 0\n0\n"Tea"\n"Milk"\n"Club"\n'
NAMES = ["Tea, green", "Milk: cold", "Cocoa"]
RANKS = [[3, 1, 2], [1, 3, 1], [N, N, 1]]
FILES = [(PREFLIB, "a.toi"), (LEGACY, "a.toi"), (BLT, "a.blt"), (ABIF, "a.abif")]
IDS = ["preflib", "legacy", "blt", "abif"]


@pytest.mark.parametrize(("text", "name"), FILES, ids=IDS)
@pytest.mark.parametrize("has_suffix", [True, False])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n\r\n")])
def test_every_format_gives_the_same_ballots(text, name, has_suffix, encoding, end):
    record = read(text.replace("\n", end).encode(encoding), name if has_suffix else "a")
    assert_ranks(record, NAMES, RANKS)
    assert record.counts.tolist() == [4, 2, 1]
    assert record.unranked == "last"


@pytest.mark.parametrize(("text", "name"), FILES, ids=IDS)
def test_a_file_cut_at_any_line_is_refused(text, name):
    lines = text.splitlines(keepends=True)
    for n_lines in range(len(lines)):
        with pytest.raises(ValueError, match=r"cut short|empty"):
            read("".join(lines[:n_lines]), name)


def test_a_cut_inside_the_last_order_is_noted():
    record = read(PREFLIB.replace("1: 3\n", "1: 3,1")[:-2], "a.toi")
    assert "cut short" in record.report["notes"][0]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (PREFLIB, "VOTERS: 7", "VOTERS: 8", "Line 4 claims 8 voters, but .* 7"),
        (PREFLIB, "ALTERNATIVES: 3", "ALTERNATIVES: 4", "Line 3 claims 4"),
        (PREFLIB, "ALTERNATIVES: 3", "ALTERNATIVES: 99999999999", "limit is 10,000"),
        (PREFLIB, "ORDERS: 3", "ORDERS: 99999999999", "limit is 100,000,000"),
        (PREFLIB, "NAME 3", "NAME 2", "Line 8 names alternative 2 a second time"),
        (PREFLIB, "toi", "wmd", "DATA TYPE is 'wmd'"),
        (PREFLIB, "1: 3\n", "1: 4\n", "Line 11: expected one of .*'4'"),
        (PREFLIB, "1: 3\n", "1: 3,\n", "Line 11: expected an order"),
        (PREFLIB, "1: 3\n", "-1: 3\n", "Line 11: expected a number of ballots"),
        (PREFLIB, "{1, 3}", "{1, 3", "Line 10: expected an order"),
        (LEGACY, "3\n1,Tea", "99999999999\n1,Tea", "limit is 10,000"),
        (LEGACY, "3\n1,Tea", "2\n1,Tea", "Line 4: expected 'voters"),
        (BLT, "3 1\n", "99999999999 1\n", "limit is 10,000"),
        (BLT, "3 1\n", "4 1\n", "claims 4 candidates"),
        (BLT, "1 3 0", "1 5 0", "Line 4: expected a candidate .*'5'"),
        (BLT, "2 1=3 2 0", "0", "Line 4 follows the 0"),
        (BLT, '"Cocoa"', '"Cocoa', "Line 8: a quotation mark"),
        (BLT, "4 2 3", "9999999999999999 2 3", "counts sum to"),
        (ABIF, "M > C > T", "M > C >", "Line 6: expected choices"),
        (ABIF, "M > C > T", "M, C", "Line 6: commas give no order"),
        (ABIF, "=C:Cocoa", "=T:Cocoa", "Line 5 declares 'T' a second time"),
        (ABIF, "4: M", "four: M", "Line 6: expected a ballot"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_their_line(text, old, new, message):
    assert old in text
    with pytest.raises(ValueError, match=message):
        read(text.replace(old, new), dict(FILES)[text])


@pytest.mark.parametrize(
    ("text", "old", "new", "about"),
    [
        (PREFLIB, "ORDERS: 3", "ORDERS: 4", "claims 4 orders"),
        (PREFLIB, "toi", "toc", "line 11 is not"),
        (PREFLIB, "toi", "soi", "line 10 has a tie"),
        (PREFLIB, "Milk: cold", "Cocoa", "share a name"),
        (BLT, "1 0\n2 1=3 2 0", "1 0 2\n1=3 2 0", "line 2 is read as running on"),
        (ABIF, "1:C #", "1:Co #", "no line declares"),
    ],
    ids=lambda value: value[:20],
)
def test_lesser_disagreements_warn(text, old, new, about):
    record = read_warned(text.replace(old, new), about, dict(FILES)[text])
    assert about in " ".join(record.report["doubts"])


def test_a_small_file_cannot_ask_for_a_huge_table():
    names = "".join(f'"{item}"\n' for item in range(10_001))
    with pytest.raises(ValueError, match="110,000,000 cells"):
        read("10000 1\n" + "1 1 0\n" * 11_000 + "0\n" + names, "a.blt")


def test_counts_are_not_expanded():
    record = read(BLT.replace("4 2 3", "4000000000000 2 3"), "a.blt")
    assert record.counts.tolist() == [4 * 10**12, 2, 1]


@pytest.mark.parametrize(
    "text",
    [
        BLT.replace("\n", " "),
        BLT.replace(" 0\n", "\n"),
        BLT.replace("3 1\n", "3 1 # one seat\n/* of\nthree */\n"),
        BLT.replace('"Cocoa"', "Cocoa"),
        BLT.replace("3 1\n", "3 1\n[nick t m c]\n").replace("1=3 2", "t=c m"),
        BLT.replace("1 3 0", "(late) 3 0"),
        BLT.replace("1 3 0", "(late) 1 3 0"),
        BLT.replace("1 0\n", "1\n"),
        BLT.replace("\n", ",,\n"),
        re.sub(r'"(T.*|M.*|Cocoa)"', r"# ALTERNATIVE NAME 1: \1", BLT),
    ],
    ids=[
        "line",
        "no zeros",
        "comments",
        "bare",
        "nick",
        "id",
        "id and weight",
        "zero",
        "commas",
        "names",
    ],
)
def test_blt_dialects(text):
    record = read(text, "a.blt")
    assert_ranks(record, NAMES, RANKS)
    assert record.counts.tolist() == [4, 2, 1]


def test_blt_withdrawals_skips_and_parties():
    text = '3 1\n-2\n1.5 3 - 1 0\n0\n"A" "Red"\n"B" ""\n"C ""#1""" "Blue"\n"Ward"\n'
    record = read_warned(text, "skipped", "a.blt")
    assert_ranks(record, ["A Red", "B", 'C "#1" Blue'], [[2, N, 1]])
    assert (record.report["withdrawn"], record.counts[0]) == (["B"], 1.5)
    assert read(text, "a.blt", unranked="gaps").data.iloc[0, 0] == 3


def test_abif_ratings_drafts_and_blank_ballots():
    text = '[Tea]: T\n3 * T/2, "M"/5, [C]/2\n2:\n1: T/9 > [C]/1: {"ward": 2}\n'
    record = read(text, "a.abif")
    assert_ranks(record, ["Tea", "M", "C"], [[2, 1, 2], [N, N, N], [1, N, 2]])
    assert record.report["ratings_read_as_orders"]


def test_arguments_for_tables_are_refused():
    with pytest.raises(ValueError, match="`columns` does not apply to blt"):
        read(BLT, "a.blt", columns=["Cocoa"])


def test_abif_metadata_and_lists_of_draft_01():
    head = "ABIF\ntitle:[Club drinks]\nseats:1\n@divisions\n=N:[North]\n@choices\n"
    record = read(head + ABIF.partition("7}\n")[2], "a.abif")
    assert_ranks(record, NAMES, RANKS)
    assert record.DESCR == "Club drinks"
    assert_ranks(read("2:A,B/1,C/4\n", "a.abif"), "ABC", [[3, 2, 1]])


def test_long_blt_ballots_may_be_wrapped():
    numbers = [str(item) for item in range(1, 21)]
    ballot = f"2 {' '.join(numbers[:15])}\n{' '.join(numbers[15:])} 0\n"
    text = "20 1\n" + ballot * 2 + "0\n" + "\n".join([*numbers, "Title"])
    assert_ranks(read_warned(text, "running on", "a.blt"), numbers, [range(1, 21)] * 2)


@pytest.mark.parametrize("mark", [",", ";", "\t", ", "])
def test_scottish_results_as_csv(mark):
    record = read(re.sub(",(?! )", mark, SCOTTISH).replace("\n1", "\n\n1"))
    assert_ranks(record, ["Tea, green", "Milk", "Cocoa"], [[3, 1, 2], [N, N, 1]])
    assert (record.counts.tolist(), record.DESCR) == ([4, 1], "Club ward")


@pytest.mark.parametrize(
    "above", ["Club ward,\n", '"2022, ward 4"\n,,\nResults\n\n', "candidates,seats\n"]
)
@pytest.mark.parametrize(
    ("text", "name"), [(SCOTTISH, "a.csv"), (BLT, "a.blt"), (PLAIN_BLT, "a.txt")]
)
def test_a_title_above_the_ballots_changes_nothing(text, name, above):
    plain, titled = read(text, name), read(above + text, name)
    assert_ranks(titled, plain.item_names, plain.data)
    assert titled.counts.tolist() == plain.counts.tolist()


def test_a_title_is_counted_among_the_lines():
    with pytest.raises(ValueError, match="Line 4: expected a candidate"):
        read("Club ward\n" + SCOTTISH.replace("1,3,\n", "1,7,\n"))


@pytest.mark.parametrize("name", ["a.cvotes", "a.txt"])
def test_the_condorcet_election_format(name):
    record = read(CONDORCET, name)
    assert_ranks(record, ["Tea", "Milk", "Cocoa"], RANKS)
    assert (record.counts.tolist(), record.unranked) == ([4, 2, 1], "last")
    assert record.covariates["tags"][1] == "late, by post"


def test_parameters_of_the_condorcet_election_format():
    text = CONDORCET.replace("Weight Allowed: true", "implicit ranking: false")
    record = read_warned(text + "/EMPTY/ * 3\nSoup > Tea\n", "'Soup'", "a.cvotes")
    assert (record.counts.tolist(), record.unranked) == ([2, 2, 1, 3, 1], "anywhere")
    assert record.data.iloc[3:].fillna(0).to_numpy().tolist() == [[0, 0, 0], [1, 0, 0]]
    for vote in ("Tea < Milk", "Tea >> Milk", "Tea * 8 ^7"):
        with pytest.raises(ValueError, match="Line 8: expected a vote"):
            read(CONDORCET + vote, "a.cvotes")


def test_parties_are_kept():
    csv = (
        '3,1,\n4,1,2,\n2,3,\n"Candidate 1","Ann","Red, United (RU)",\n'
        '"Candidate 2","Bo",,\nCandidate 3,Cy,Blue,\n"Ward 1",'
    )
    record = read(csv, "ward.csv")
    assert record.item_names == ("Ann", "Bo", "Cy")
    assert record.report["parties"] == {"Ann": "Red, United (RU)", "Cy": "Blue"}
    blt = '2 1\n1 1 2 0\n0\n"Ann" "Red"\n"Bo" ""\n"Ward"\n'
    assert read(blt, "a.blt").report["parties"] == {"Ann Red": "Red"}
    assert "parties" not in read('2 1\n1 1 0\n0\n"Ann"\n"Bo"\n"W"\n', "a.blt").report
