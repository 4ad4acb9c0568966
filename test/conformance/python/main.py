"""Beam's side of the comparison: cases as JSON on stdin, transcripts and panes as JSON on stdout."""

import json
import sys
from pathlib import Path

import apache_beam

import differences
from driver import Driver


def run(case):
    """Plays a case, less each step that would meet a documented difference."""
    driver = Driver(case)
    played, left_out = [], []
    for at, step in enumerate(case["steps"]):
        difference = differences.met_by(step, driver)
        if difference:
            left_out.append(difference)
            continue
        is_last = differences.derails_composite(step, driver)
        played.append({"step": step, **driver.play(step)})
        if is_last:
            left_out += [differences.CLOCK_IN_COMPOSITE] * len(case["steps"][at + 1 :])
            break
    return {"played": played, "leftOut": left_out}


transcripts = (Path(apache_beam.__file__).parent / "testing/data/trigger_transcripts.yaml").read_text()
runs = [run(case) for case in json.load(sys.stdin)]
print(json.dumps({"version": apache_beam.__version__, "transcripts": transcripts, "runs": runs}))
