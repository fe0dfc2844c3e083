"""Decides what to try next and stores what comes back. It never touches a plant itself."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence

from lgpc.learning.closing import Closing, allowance_for, close
from lgpc.learning.ledger import Ledger
from lgpc.learning.plan import TRIALS_BETWEEN_BASELINES, problem_of, search_for
from lgpc.learning.stopping import StopRules
from lgpc.search.interface import CHECK_REFINEMENT
from lgpc.search.scan import ScanSearch
from lgpc.store.faults import damaged
from lgpc.store.records import UNTESTED, Batch, Outcome, Trial, Winner
from lgpc.store.writer import RunWriter
from lgpc.trials.evaluation import unforced_failure
from lgpc_protocol.bytecode import BytecodeError
from lgpc_protocol.errors import LgpcError
from lgpc_protocol.messages.trial import Result

BUDGET_SPENT = "the budget is spent"

_FAILURES_BEFORE_GIVING_UP = 5
_LARGEST_BATCH = 4096
_LARGEST_BUDGET = 10**9


class Campaign:
    """Rebuilt from the run folder alone, it goes on exactly as if it had never stopped."""

    def __init__(self, store: RunWriter) -> None:
        self.store = store
        self.problem = problem_of(store.experiment, on_rig=store.info.rig is not None)
        self.search = search_for(self.problem, store.info.kind)
        self.ledger = Ledger(self.problem)
        self.pending: deque[Batch] = deque()
        """Batches that are stored, and still wait for results."""
        self._rules = StopRules(store.experiment.file.search)
        self._closing: Closing | None = None
        self._failures: list[Trial] | None = []
        self._trace_bytes = store.trace_bytes()
        try:
            self._replay()
        except BytecodeError as error:
            raise damaged(store.folder, error.cause) from None
        self._started = time.monotonic() - store.info.elapsed

    @property
    def finished(self) -> bool:
        return self.store.info.outcome is not None

    def budget(self) -> int:
        """The trials that the run will take in all, as far as is known now."""
        settings, ledger = self.problem.experiment.file.search, self.ledger
        if isinstance(self.search, ScanSearch):
            return self._with_overheads(len(self.search.grid))
        limits = [float(settings.budget or _LARGEST_BUDGET)]
        if settings.generations is not None:
            limits.append(self._with_overheads(settings.generations * settings.population))
        if settings.time_budget is not None:
            # One trial says little of the next, so at first the budget can only double.
            rate = ledger.finished / max(self.store.info.elapsed, 1e-9)
            trusted = math.inf if ledger.finished > 8 else 16
            limits.append(min(max(3, rate * settings.time_budget), trusted) if rate else 16)
        return int(min(limits))

    def reason_to_stop(self) -> str | None:
        """Why the limits let the search propose no more, if that is so."""
        if isinstance(self.search, ScanSearch):
            return None
        reason = self._rules.reason(self.ledger.generations_done)
        return reason or (None if self._room() > 0 else BUDGET_SPENT)

    def propose(self) -> Batch | None:
        """Store and return the next batch; None if results must come first, or the run is over."""
        while not self.finished and len(self.pending) < self._lookahead():
            batch = self._next_of_search() if self._closing is None else self._next_of_closing()
            if batch is None:
                if self.pending:
                    return None
                continue
            room = self.problem.experiment.file.report.signals_megabytes * 1e6
            batch.traced = self._trace_bytes < room
            self.ledger.enter(batch)
            self.store.add_batch(batch)
            self._expect(batch)
            if batch.waiting:
                return batch
            self._settle()
        return None

    def record(self, batch: Batch, results: Sequence[tuple[Trial, Result]]) -> None:
        """Store results of the oldest pending batch."""
        for trial, result in results:
            if trial.number == 1:
                self._check_first_baseline(result)
            self.ledger.score(batch, trial, result)
        self.store.info.elapsed = time.monotonic() - self._started
        self.store.save_results([trial for trial, _ in results])
        self._trace_bytes += sum(len(it.trace.values) for it, _ in results if it.trace)
        self._settle()
        self._give_up_if_all_fail([trial for trial, _ in results])

    def retake(self) -> None:
        """Have a resume measure afresh: a rig or a solver would hand over its last result again."""
        self.store.info.retakes += 1
        self.store.save_info()

    def _check_first_baseline(self, result: Result) -> None:
        cost = self.problem.experiment.cost
        try:
            if result.status == "ok":
                cost.check_unforced(result.terms)
            elif cost.needs_unforced:
                raise unforced_failure(result.detail)
        except LgpcError:
            self.retake()
            raise

    def _room(self) -> int:
        return self.budget() - self._allowance() - self.ledger.committed

    def _allowance(self) -> int:
        """The trials that are kept back for the closing."""
        budget, ledger = self.budget(), self.ledger
        allowance = allowance_for(budget, self.problem, self.search)
        if ledger.closed_at:  # the search gets at least half of a small extension
            least = 1 + self.problem.experiment.cost.needs_unforced
            allowance = min(allowance, max(least, (budget - ledger.closed_at) // 2))
        return allowance

    def _lookahead(self) -> int:
        # Nothing is bred before the first baseline is in, nor beside the closing.
        return self.search.lookahead if self.ledger.finished and self._closing is None else 1

    def _next_of_search(self) -> Batch | None:
        ledger, experiment = self.ledger, self.problem.experiment
        if ledger.last_trial == 0:
            return Batch([self.problem.baseline()], probed=True)
        is_scan, settings = isinstance(self.search, ScanSearch), experiment.file.search
        if (reason := self.reason_to_stop()) is None:
            room = _LARGEST_BATCH if is_scan else self._room()
            if checks := self.search.ask_checks(room):
                return Batch(checks, refinement=CHECK_REFINEMENT)
            if not is_scan and (settings.generations or settings.stagnation):
                room = min(room, ledger.left_in_generation)
            if batch := self._ask(min(room, _LARGEST_BATCH)):
                return batch
            reason = "the grid is done" if is_scan else "the search has no new laws to try"
        if not self.pending:
            info, allowance = self.store.info, self._allowance()
            if settings.budget is not None and not is_scan:  # a resume may have lowered it
                allowance = max(0, min(allowance, settings.budget - ledger.committed))
            info.closing_from, info.closing_allowance = ledger.last_batch + 1, allowance
            info.closing_reason = reason
            self._closing = close(self.problem, self.search, allowance)
        return None

    def _ask(self, room: int) -> Batch | None:
        problem, baselines = self.problem, []
        if problem.noisy and (problem.real_time or problem.experiment.cost.needs_unforced):
            if self.ledger.since_baseline >= TRIALS_BETWEEN_BASELINES and room > 1:
                baselines = [problem.baseline()]
            if problem.real_time:
                since = 0 if baselines else self.ledger.since_baseline
                room = min(room, max(1, TRIALS_BETWEEN_BASELINES - since) + len(baselines))
        trials = self.search.ask(room - len(baselines))
        if not trials:
            return None
        return Batch([*baselines, *trials], probed=self.search.wants_signals())

    def _next_of_closing(self) -> Batch | None:
        assert self._closing is not None
        try:
            batch = next(self._closing)
        except StopIteration as end:
            self._finish(end.value)
            return None
        batch.closing = True
        return batch

    def _finish(self, winner: Winner | None) -> None:
        baseline, cost = self.ledger.baselines[1], self.problem.experiment.cost
        unforced = cost.total(baseline.terms, baseline.terms) if baseline.count else None
        self.store.info.outcome = Outcome(self.store.info.closing_reason, winner, unforced)
        self.store.save_info()

    def _with_overheads(self, laws: int) -> int:
        """The budget that leaves this many trials to the search."""
        problem = self.problem
        trials = 1 + laws + (laws // TRIALS_BETWEEN_BASELINES + 1 if problem.real_time else 0)
        trials += self.ledger.vetting
        if problem.noisy and not problem.real_time:
            trials += laws // 16
        budget = trials + 2
        while budget - allowance_for(budget, problem, self.search) < trials:
            budget += 1
        return budget

    def _expect(self, batch: Batch) -> None:
        self.pending.append(batch)
        if batch.is_vetting:
            self.search.expect_checks(batch.trials)
        elif not batch.closing:
            self.search.expect([trial for trial in batch.trials if trial.purpose == "search"])

    def _settle(self) -> None:
        while self.pending and not self.pending[0].waiting:
            batch = self.pending.popleft()
            for trial in () if batch.probed else batch.trials:
                trial.trace = None  # it is stored, but a replay would not show it to the search
            if batch.is_vetting:
                self.search.tell_checks(batch.trials)
            elif not batch.closing:
                self.search.tell(batch.trials)
                self._rules.note(batch.trials)

    def _replay(self) -> None:
        info = self.store.info
        parents: deque[Trial] = deque(maxlen=2 * self.store.experiment.file.search.population)
        for batch in self._stored_batches():
            if not batch.closing:
                parents += batch.trials
            if batch.closing and self._closing is None:
                for trial in batch.waiting:  # its closing was given up, so it is never run
                    trial.status = UNTESTED
            self.ledger.enter(batch)
            self.ledger.count(batch, [trial for trial in batch.trials if trial.status is not None])
            self._expect(batch)
            self._settle()
        # All that may yet be bred from.
        for trial in (*parents, *self.search.contenders(), *self.search.reserves()):
            self.store.audit.examine(trial)
        if info.closing_from is not None and self._closing is None:
            self._closing = close(self.problem, self.search, info.closing_allowance)

    def _stored_batches(self) -> Iterator[Batch]:
        """The closing under way is run again beside its batches, and is handed their trials."""
        info = self.store.info
        for batch in self.store.batches():
            if batch.number == info.closing_from:
                self._closing = close(self.problem, self.search, info.closing_allowance)
            if self._closing is not None:
                asked = next(self._closing, Batch([]))
                if [trial.law for trial in asked.trials] == [trial.law for trial in batch.trials]:
                    for blank, stored in zip(asked.trials, batch.trials, strict=True):
                        for field in Trial.__struct_fields__:
                            setattr(blank, field, getattr(stored, field))
                    batch.trials = asked.trials
                else:  # begun by another version of lgpc: start it afresh
                    self._closing = info.closing_from = None
            yield batch

    def _give_up_if_all_fail(self, trials: Sequence[Trial]) -> None:
        """A plant that has failed every trial since this start is broken, whatever the law."""
        if self._failures is None or any(it.status not in ("failed", UNTESTED) for it in trials):
            self._failures = None
            return
        self._failures += trials
        if len(self._failures) >= _FAILURES_BEFORE_GIVING_UP:
            raise LgpcError(
                f"All {len(self._failures)} trials so far have failed. "
                f"The first: {self._failures[0].detail}",
                "Mend the plant, then resume.",
            )
