import copy
import dataclasses
import json
import pickle

import qmpst_net as qn


def test_the_objects_in_a_result_are_typed_and_are_still_json():
    result = qn.run("chsh", shots=5, single_process=True)
    exact = qn.verify("chsh")
    assert {type(each) for each in (result.outcomes[0], result.expects[0], result.seconds)} == {
        qn.OutcomeCount, qn.ExpectRate, qn.Timing,
    }  # fmt: skip
    assert type(result.processes["Bob"]) is qn.ProcessInfo
    assert (type(exact.outcomes[0]), type(exact.expects[0])) == (
        qn.OutcomeProbability, qn.ExpectVerdict,
    )  # fmt: skip
    assert json.loads(json.dumps(result.outcomes)) == result.outcomes
    assert dataclasses.asdict(result)["expects"] == result.expects


def test_a_field_is_a_key_and_an_attribute_alike():
    problem = qn.Problem(code="limit", message="m")
    problem.message += "!"
    problem["shot"] = 3
    problem.events.append({})
    assert (problem["message"], problem.shot, problem.role) == ("m!", 3, None)
    assert qn.Problem(code="limit", message="m").events == []
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert (twin, type(twin)) == (problem, qn.Problem)
