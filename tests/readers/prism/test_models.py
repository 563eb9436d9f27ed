"""Models in the PRISM language."""

import pytest

import riskmdp as rm
from tests.readers.support import outcomes

stormpy = pytest.importorskip("stormpy")

LADDER = """// A ladder, déjà vu
mdp
const int N;
const double p;
module climber
  s : [0..N] init 0;
  [climb] s<N -> p:(s'=s+1) + 1-p:(s'=s);
  [climb] s=0 -> (s'=N);
  [] s=1 -> (s'=0);
  [rest] s=N -> true;
endmodule
label "top" = s=N;
rewards "time"
  s=0 : 1;
  [climb] true : 2;
endrewards
rewards "cost"
  [] true : 7;
endrewards
"""
CHAIN = """dtmc
const bool fair;
module coin
  heads : bool init false;
  [flip] !heads -> (fair ? 0.5 : 0.1):(heads'=true) + (fair ? 0.5 : 0.9):true;
endmodule
rewards [flip] true : 3; endrewards
"""
OPTIONS = {"goal": '"top"', "reward": "time", "constants": {"N": 2, "p": 1 / 3}}


@pytest.fixture
def read(tmp_path):
    def read(text=LADDER, encoding="utf-8-sig", **options):
        (path := tmp_path / "model.nm").write_text(text, encoding=encoding)
        return rm.read_prism(path, **OPTIONS | options)

    return read


@pytest.mark.parametrize("goal", ['"top"', "top", "s=N", '"top" & s>0'])
def test_state_and_action_rewards_both_count(read, goal):
    mdp = read(goal=goal, valuations=True)
    assert (mdp.start, mdp.goals, mdp.resources) == ({"s=0": 1}, ("s=2",), ("other_cost",))
    assert outcomes(mdp) == outcomes(
        [
            ("s=0", "climb", "s=1", 1 / 3, 3, 0),
            ("s=0", "climb", "s=0", 2 / 3, 3, 0),
            ("s=0", "climb#2", "s=2", 1, 3, 0),
            ("s=1", "climb", "s=2", 1 / 3, 2, 0),
            ("s=1", "climb", "s=1", 2 / 3, 2, 0),
            ("s=1", "#1", "s=0", 1, 0, 7),
        ]
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert outcomes(read(encoding=encoding)) == outcomes(read())


def test_a_chain_with_one_unnamed_reward(read):
    mdp = read(CHAIN, goal="heads", reward=None, constants={"fair": True})
    assert mdp.states == range(2)
    assert outcomes(mdp) == [(0, "flip", 0, 0.5, 3), (0, "flip", 1, 0.5, 3)]


def test_a_chain_with_no_action_names(read):
    text = "dtmc module m s : [0..2]; [] s<2 -> (s'=s+1); endmodule rewards true : 1; endrewards"
    mdp = read(text, goal="s=2", reward=None, constants=None)
    assert outcomes(mdp) == [(0, "#1", 1, 1, 1), (1, "#1", 2, 1, 1)]


def test_the_least_mean_is_storms(read, tmp_path):
    text = LADDER.replace("[climb] s=0 -> (s'=N);", "[jump] s=1 -> 0.2:(s'=N) + 0.8:(s'=0);")
    mdp = read(text, constants={"N": 6, "p": 0.4})
    (path := tmp_path / "plain.nm").write_text(text.split("\n", 1)[1])
    program, _ = stormpy.instantiate_constants(stormpy.parse_prism_program(path), "N=6,p=0.4")
    query = stormpy.parse_property('R{"time"}min=? [F "top"]', program)
    least = stormpy.model_checking(stormpy.build_model(program), query).get_value(0)
    assert rm.solve(mdp, rm.Mean()).value == pytest.approx(least, rel=1e-4)


def test_what_changes_the_meaning_gets_a_warning(read):
    with pytest.warns(rm.RiskMDPWarning, match="several commands are enabled"):
        read(LADDER.replace("mdp", "dtmc"))
    with pytest.warns(rm.RiskMDPWarning, match="2 initial states"):
        assert len(read(LADDER.replace(" init 0", "") + "init s<2 endinit").start) == 2
    with pytest.warns(rm.RiskMDPWarning, match="'cost' has negative values"):
        assert read(LADDER.replace(": 7", ": -7")).resources == ()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LADDER, {"constants": {"N": 2}}, r"constants=\{'p'"),
        (LADDER, {"constants": {"n": 2}}, "Did you mean 'N'"),
        (LADDER, {"constants": {"N": 0.5, "p": 1}}, "Cannot set the constants"),
        (LADDER, {"reward": None}, "several rewards.*'time', 'cost'"),
        (LADDER, {"reward": "tiem"}, "Did you mean 'time'"),
        (LADDER, {"goal": '"tip"'}, "Did you mean 'top'"),
        (LADDER, {"goal": "x=1"}, "Cannot use the goal"),
        (LADDER, {"goal": 'Pmax=? [F "top"]'}, "not a condition"),
        (LADDER, {"goal": "s=9"}, "None of the 3 reachable states"),
        (LADDER.replace("endmodule", ""), {}, "Cannot parse model.nm"),
        (LADDER.replace("mdp", "ctmc"), {}, "only an MDP or a DTMC"),
        (LADDER.replace("(s'=N)", "(s'=N+1)"), {}, "out of its declared range"),
        (LADDER.replace("1-p", "0.1"), {}, "sum to"),
        (LADDER.replace(": 2;", ": -2;"), {}, "cycle has a negative total"),
        (LADDER.split("rewards")[0], {}, "has no rewards"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_mistakes_get_one_message(read, capfd, text, options, message):
    with pytest.raises(rm.ModelError, match=message):
        read(text, **options)
    assert capfd.readouterr().out == ""


def test_a_reward_named_default_beside_an_unnamed_one(read):
    text = CHAIN + 'rewards "default" [flip] true : 5; endrewards // rewards\n'
    options = {"goal": "heads", "constants": {"fair": True}}
    for reward, resource, amounts in [("default", "reward", (5, 3)), ("", "default", (3, 5))]:
        mdp = read(text, reward=reward, **options)
        assert mdp.resources == (resource,) and outcomes(mdp)[0][4:] == amounts
    with pytest.raises(rm.ModelError, match="several rewards.*'', 'default'"):
        read(text, reward=None, **options)


def test_stages_or_a_discount_in_place_of_a_goal(read):
    text, options = (
        CHAIN.replace("3;", "-3;"),
        {"goal": None, "reward": None, "constants": {"fair": True}},
    )
    for ending, right in [({"stages": 2}, -4.5), ({"discount": 0.5}, -4)]:
        assert rm.solve(read(text, **options, **ending), rm.Mean()).value == pytest.approx(right)
    with pytest.raises(rm.ModelError, match="Nothing ends a run"):
        read(text, **options)
    endless = "mdp module m x : int; [] true -> (x'=x+1); endmodule rewards true : 1; endrewards"
    with pytest.raises(rm.ModelError, match="'x' of model.nm has no range"):
        read(endless, goal=None, reward=None, constants=None, stages=3)


@pytest.mark.parametrize(
    ("command", "fine"),
    [("", "s=2"), ("", "s=2 ? true : false"), ("[tow] s=2 -> true;", "[tow] s=2")],
)
def test_a_reward_on_a_goal_names_terminal_cost(read, command, fine):
    text = f"""mdp const int F = 50; formula fine = 2 * F; module m s : [0..2];
        [fast] s=0 -> 0.8:(s'=1) + 0.2:(s'=2); [slow] s=0 -> (s'=1); {command} endmodule
        rewards [fast] true : 1; [slow] true : 5; {fine} : fine; endrewards"""
    options = {"goal": "s>0", "reward": None, "constants": None, "valuations": True}
    with pytest.warns(rm.RiskMDPWarning, match=r"terminal_cost=\{'s=2': 100\}"):
        read(text, **options)
    assert rm.solve(read(text, **options, terminal_cost={"s=2": 100}), rm.Mean()).value == 5
    with pytest.warns(rm.RiskMDPWarning, match=r"terminal_cost=\{'s=2': …"):
        read(text.replace(": fine", ": 50 * s"), **options)
    assert read(text.replace(f"{fine} : fine", "true : fine"), **options).goals == ("s=1", "s=2")


@pytest.mark.parametrize("goal", ['"g"|"h"', '"g" | x=7', '"g" & !"h"', '("g")', 'x>2 & "g"'])
@pytest.mark.parametrize("newline", ["\n", "\r"])
def test_nothing_is_explored_past_a_goal_of_several_labels(read, goal, newline):
    text = """mdp const int N = 3; formula next = x + 1;
    module m x : [0..N]; [a] true -> (x' = next); endmodule
    // label "g" = false;
    label "g" = x = N // the top
        & next > 1;
    label "h" = x = 7 | mod(x, 9) = 8;
    rewards true : 1; endrewards"""
    mdp = read(text.replace("\n", newline), goal=goal, reward=None, constants=None, valuations=True)
    assert mdp.goals == ("x=3",) and len(mdp.states) == 4


def test_a_goal_of_several_labels_keeps_the_numbers_of_the_whole_model(read):
    text = """mdp module m x : [0..5];
    [a] x = 0 -> 0.5 : (x' = 1) + 0.5 : (x' = 2);
    [a] x = 1 -> (x' = 3);
    [a] x = 2 -> (x' = 4);
    [a] x > 2 -> true; endmodule
    label "g" = x = 1; label "h" = x = 4;
    rewards true : 1; endrewards"""
    options = {"goal": '"g" | "h"', "reward": None, "constants": None}
    assert read(text, **options, valuations=False).goals == (1, 4)  # x = 3, past a goal, is 3
    endless = text.replace("[0..5]", "int").replace("x > 2 -> true", "x = 3 -> (x' = 5)")
    endless = endless.replace("endmodule", "[a] x > 4 -> (x' = x + 1); endmodule")
    assert read(endless, **options, valuations=True).goals == ("x=1", "x=4")
