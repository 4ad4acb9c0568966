"""A case's setup in Beam's terms, and Beam's panes in ours."""

from apache_beam.transforms import trigger, window
from apache_beam.transforms.core import Windowing
from apache_beam.utils.windowed_value import PaneInfoTiming

# Where our global window starts and ends. Beam's has other bounds.
MAX_TIME = 8_640_000_000_000_000

PANE_TIMES = {
    "end": window.TimestampCombiner.OUTPUT_AT_EOW,
    "earliest": window.TimestampCombiner.OUTPUT_AT_EARLIEST,
    "latest": window.TimestampCombiner.OUTPUT_AT_LATEST,
}
MODES = {
    "discarding": trigger.AccumulationMode.DISCARDING,
    "accumulating": trigger.AccumulationMode.ACCUMULATING,
    "retracting": trigger.AccumulationMode.ACCUMULATING,
}
TIMINGS = {
    PaneInfoTiming.EARLY: "early",
    PaneInfoTiming.ON_TIME: "onTime",
    PaneInfoTiming.LATE: "late",
}


def windows_of(spec):
    match spec["kind"]:
        case "global":
            return window.GlobalWindows()
        case "fixed":
            return window.FixedWindows(spec["size"], spec["offset"])
        case "sliding":
            return window.SlidingWindows(spec["size"], spec["every"], spec["offset"])
        case "sessions":
            return window.Sessions(spec["gap"])
    raise ValueError(f"Unknown windows: {spec}")


def trigger_of(spec):
    match spec["kind"]:
        case "afterWatermark":
            firings = {name: trigger_of(spec[name]) for name in ("early", "late") if name in spec}
            return trigger.AfterWatermark(**firings)
        case "afterCount":
            return trigger.AfterCount(spec["count"])
        case "afterProcessingTime":
            return trigger.AfterProcessingTime(spec["delayMs"])
        case "repeatedly":
            return trigger.Repeatedly(trigger_of(spec["trigger"]))
        case "anyOf":
            return trigger.AfterAny(*map(trigger_of, spec["triggers"]))
        case "allOf":
            return trigger.AfterAll(*map(trigger_of, spec["triggers"]))
    raise ValueError(f"Unknown trigger: {spec}")


def windowing_of(case):
    def under(root):
        return Windowing(
            windows_of(case["windows"]),
            root,
            MODES[case["mode"]],
            PANE_TIMES[case["paneTime"]],
            case["lateness"],
        )

    if case["trigger"] == {"kind": "afterWatermark"}:
        return under(trigger.DefaultTrigger())
    root = trigger_of(case["trigger"])
    # Our afterWatermark goes on where Beam's would finish and drop the late events.
    is_safe = root.may_lose_data(under(root)) == trigger.DataLossReason.NO_POTENTIAL_LOSS
    return under(root if is_safe else trigger.Repeatedly(root))


def units(timestamp):
    """Rounds down, so that a window's last microsecond becomes its last whole unit."""
    return timestamp.micros // 1_000_000


def pane_of(key, output):
    (span,) = output.windows
    if span == window.GlobalWindow():
        start, end = -MAX_TIME, MAX_TIME
    else:
        start, end = units(span.start), units(span.end)
    return {
        "key": key,
        "window": {"start": start, "end": end},
        "values": sorted(output.value),
        "index": output.pane_info.index,
        "timing": TIMINGS[output.pane_info.timing],
        "time": end - 1 if output.timestamp == span.max_timestamp() else units(output.timestamp),
        "sign": 1,
    }
