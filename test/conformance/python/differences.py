"""Tells which steps would meet a difference that docs/coming-from-beam.md lists.

It looks only at the case and at Beam's state. What our engine does has no say in what is compared.
"""

from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.trigger import MergeableStateAdapter

from driver import watermark_after

CLOSING_PANE = "a window closes on events that no pane has had"
CLOSING_INSTANT = "an event comes at the instant that its window closes"
CLOSED_SESSION = "an event overlaps a closed session"
LOST_END = "a reopened session waits for its end with no timer"
STALE_TIMER = "a clock timer outlives its pane"
CLOCK_IN_COMPOSITE = "a clock timer has fired inside anyOf or allOf"


def met_by(step, driver):
    match step["kind"]:
        case "event":
            return _met_by_event(step, driver)
        case "watermark" | "end" if _closes_on_events(driver, watermark_after(step)):
            return CLOSING_PANE
        case "watermark" | "end" if _misses_an_end(driver, watermark_after(step)):
            return LOST_END
        case "clock" if _fires_stale_timer(step, driver):
            return STALE_TIMER
    return None


def derails_composite(step, driver):
    """The step itself can be compared, but Beam's composite then never sets that timer again."""
    # Only AfterAny and AfterAll put a slash in the name of a timer.
    return step["kind"] == "clock" and any(
        "/" in name for key in driver.keys.values() for _, _, name in _due(step, driver, key)
    )


def _expiry(window, driver):
    return window.end + driver.windowing.allowed_lateness


def _met_by_event(event, driver):
    windows = driver.assign(event)
    if any(_expiry(window, driver) == driver.watermark for window in windows):
        return CLOSING_INSTANT
    if driver.case["windows"]["kind"] == "sessions":
        (own,) = windows
        if _expiry(own, driver) > driver.watermark and any(
            other.start < own.end and own.start < other.end
            for other in driver.keys[event["key"]].windows()
            if _expiry(other, driver) <= driver.watermark
        ):
            return CLOSED_SESSION
    return None


def _closes_on_events(driver, watermark):
    for key in driver.keys.values():
        closing = {window for window in key.unreported if _expiry(window, driver) <= watermark}
        if closing:
            on_time = driver.fire_watermark_timers(key.state.copy(), watermark)
            if closing - {output.windows[0] for output in on_time}:
                return True
    return False


def _misses_an_end(driver, watermark):
    """An AfterWatermark sets no timer once it is late, nor when a composite then starts it afresh."""
    root = driver.windowing.triggerfn
    if driver.case["windows"]["kind"] != "sessions" or not root.has_ontime_pane():
        return False
    for key in driver.keys.values():
        for window in key.windows():
            if driver.watermark < window.end <= watermark and not key.has_end_timer(window):
                context = MergeableStateAdapter(key.state.copy()).at(window, driver.clock)
                if root.should_fire(TimeDomain.WATERMARK, window.end, window, context):
                    return True
    return False


def _due(step, driver, key):
    return key.clock_timers(driver.clock.time() + step["by"])


def _fires_stale_timer(step, driver):
    for key in driver.keys.values():
        due = _due(step, driver, key)
        # Sessions that merge keep a timer each, and the first to fire leaves the others stale.
        windows = {key.window_of(window_id) for _, window_id, _ in due}
        if len(windows) < len(due) or key.stale_timers.intersection(due):
            return True
    return False
