"""The least that a runner must do around Beam's GeneralTriggerDriver: keep time, and fire timers."""

from collections import defaultdict

from apache_beam.runners.direct.clock import TestClock
from apache_beam.transforms import trigger
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import WindowFn
from apache_beam.utils.timestamp import MAX_TIMESTAMP, MIN_TIMESTAMP, Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from translate import pane_of, windowing_of


class Key:
    """Beam's state for one key, and notes on it that Beam never sees."""

    def __init__(self):
        self.state = trigger.InMemoryUnmergedState()
        # The windows whose newest event has been in no pane.
        self.unreported = set()
        # The clock timers that were set before their window's last pane.
        self.stale_timers = set()

    def windows(self):
        return trigger.MergeableStateAdapter(self.state).known_windows()

    def window_of(self, window_id):
        return trigger.MergeableStateAdapter(self.state).get_window(window_id)

    def holds(self, value, window):
        adapter = trigger.MergeableStateAdapter(self.state)
        return value in adapter.get_state(window, trigger.GeneralTriggerDriver.ELEMENTS)

    def has_end_timer(self, window):
        return any(
            due == window.end and self.window_of(window_id) == window
            for due, window_id, _ in _timers(self.state, TimeDomain.WATERMARK, window.end)
        )

    def clock_timers(self, until=MAX_TIMESTAMP):
        return _timers(self.state, TimeDomain.REAL_TIME, until)


class Driver:
    def __init__(self, case):
        self.case = case
        self.windowing = windowing_of(case)
        self.clock = TestClock(Timestamp(0))
        self.beam = trigger.GeneralTriggerDriver(self.windowing, self.clock)
        self.keys = defaultdict(Key)
        self.watermark = MIN_TIMESTAMP

    def assign(self, event):
        return self.windowing.windowfn.assign(WindowFn.AssignContext(event["time"]))

    def play(self, step):
        panes, too_late, merged = [], False, 0
        match step["kind"]:
            case "event":
                panes, too_late, merged = self._add(step)
            case "watermark" | "end":
                self.watermark = watermark_after(step)
            case "clock":
                self.clock.advance_time(step["by"])
        for name, key in self.keys.items():
            outputs = [*self.fire_watermark_timers(key.state, self.watermark)]
            outputs += self._fire_clock_timers(key.state)
            panes += self._report(name, outputs)
        return {"outcome": {"panes": panes, "tooLate": too_late}, "merged": merged}

    def fire_watermark_timers(self, state, watermark):
        domain = TimeDomain.WATERMARK
        for due, window_id, name in _take_timers(state, domain, watermark):
            yield from self.beam.process_timer(window_id, name, domain, due, state)

    def _fire_clock_timers(self, state):
        domain = TimeDomain.REAL_TIME
        for _, window_id, name in _take_timers(state, domain, self.clock.time()):
            # The driver reads any timer's timestamp as the watermark, so that is what it is given.
            yield from self.beam.process_timer(window_id, name, domain, self.watermark, state)

    def _add(self, event):
        key, value, windows = self.keys[event["key"]], event["value"], self.assign(event)
        before = set(key.windows())
        bundle = [WindowedValue(value, event["time"], windows)]
        outputs = [*self.beam.process_elements(key.state, bundle, self.watermark, self.watermark)]
        after = set(key.windows())
        holders = {window for window in after if key.holds(value, window)}
        key.unreported = (key.unreported & after) | holders
        too_late = bool(windows) and not holders and not outputs
        return self._report(event["key"], outputs), too_late, len(before - after)

    def _report(self, name, outputs):
        key = self.keys[name]
        fired = {output.windows[0] for output in outputs}
        key.unreported -= fired
        if fired:
            timers = key.clock_timers()
            key.stale_timers |= {timer for timer in timers if key.window_of(timer[1]) in fired}
        return [pane_of(name, output) for output in outputs]


def watermark_after(step):
    return MAX_TIMESTAMP if step["kind"] == "end" else Timestamp(step["to"])


def _timers(state, domain, until):
    """Each is (due, window id, name), and the earliest comes first."""
    return sorted(
        (due, window_id, name)
        for window_id, timers in state.timers.items()
        for (name, its_domain, _), due in timers.items()
        if its_domain == domain and due <= until
    )


def _take_timers(state, domain, until):
    """Takes all that are due before any fires, as Beam's own transcript player does."""
    while due := _timers(state, domain, until):
        for _, window_id, name in due:
            state.clear_timer(window_id, name, domain)
        yield from due
