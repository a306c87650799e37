import pytest

import asyncgraph as ag

pytestmark = pytest.mark.usefixtures("any_blocks")


def test_lines(read):
    graph = read("# genes\na pp b  c\n\nd\na pd b\t\r\n", "a.sif")
    assert graph[:4] == ("sif", [("a", "b", "pp"), ("a", "c", "pp"), ("a", "b", "pd")], [*"abcd"], None)


def test_with_tabs_names_may_have_spaces(read):
    graph = read("lone gene x\ngene a\tbinds to\tgene b\t\n", "a.sif")
    assert graph[1:3] == ([("gene a", "gene b", "binds to")], ["lone gene x", "gene a", "gene b"])


async def test_a_sign_is_not_a_weight_unless_it_is_chosen(write, load_arcs, warned):
    path = write("a\t-1\tb\n", "a.sif")
    assert await load_arcs(path) == [("a", "b", 1)]
    assert "`columns` can choose 'interaction'" in warned()
    assert await load_arcs(path, columns=(0, 2, 1)) == [("a", "b", -1)]
    assert await load_arcs(path, columns=("source", "target", "interaction")) == [("a", "b", -1)]


@pytest.mark.parametrize("text", ["a b\n", "source type target\na pp b\n", "a, b, 1\n", "a b 1\n"])
async def test_a_table_under_this_name_is_still_a_table(text, write, load_arcs):
    assert await load_arcs(write(text, "a.sif")) == [("a", "b", 1)]


async def test_numbers_in_columns_and_a_loader_see_the_fields_of_the_file(write, load_arcs):
    class Interactions(ag.GraphLoader):
        def load(self, ctx, record_number, record):
            ctx.add_edge(record[0], record[2])

    path = write("a pp b known\n", "a.sif")
    assert await load_arcs(path, columns=(0, 2)) == [("a", "b", 1)]
    assert await load_arcs(path, loader=Interactions()) == [("a", "b", 1)]


async def test_a_score_is_not_taken_for_a_target(write, refusal):
    assert "`columns`" in str(await refusal(write("1 pp 2 0.9\n", "a.sif")))


def test_a_missing_target(refuses):
    refuses("a pp b\nb pp\n", 2, 2, "missing", name="a.sif")
