"""`--ray`, with and without an address."""

from cluster.support import run_python

PROGRAM = """
import asyncgraph as ag

class Degree(ag.Vertex[int, int]):
    def compute(self, ctx, messages):
        print("this must stay out of the rows")
        self.value = self.in_degree // (self.id != 9)
        self.vote_to_halt()

job = ag.Job(Degree)
"""


def command(line, folder, **options):
    return run_python("-m", "asyncgraph", *line.split(), cwd=folder, **options)


def test_a_local_ray_with_a_file_after_the_flag(cluster, tmp_path):
    (tmp_path / "links.txt").write_text("1 2\n2 3\n4 5\n")
    ran = command("wcc --ray links.txt --workers 1 -o labels.csv", tmp_path)
    assert (ran.returncode, ran.stdout) == (0, ""), ran.stderr
    assert (tmp_path / "labels.csv").read_text() == "id,value\n1,1\n2,1\n3,1\n4,4\n5,4\n"


def test_a_program_and_a_pipe_on_a_cluster(cluster, tmp_path):
    (tmp_path / "my-program.py").write_text(PROGRAM)
    line = f"run my-program.py:job --workers 2 --ray {cluster.address}"
    ran = command(line, tmp_path, input="1 2\n3 2\n")
    assert (ran.returncode, ran.stdout) == (0, "id,value\n1,0\n2,2\n3,0\n"), ran.stderr
    ran = command(line, tmp_path, input="1 9\n")
    assert ran.returncode == 1
    assert "self.in_degree // (self.id != 9)" in ran.stderr
    assert "asyncgraph: compute, vertex 9, superstep 0: ZeroDivisionError" in ran.stderr


def test_too_many_workers(cluster, tmp_path):
    ran = command(f"wcc --workers 99 --ray={cluster.address}", tmp_path, input="1 2\n")
    assert ran.returncode == 1
    assert ran.stderr.strip().endswith("Lower --workers, or add machines")
    assert "Traceback" not in ran.stderr
