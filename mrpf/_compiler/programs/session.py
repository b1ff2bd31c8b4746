"""What all the parameter values of one compiled model share, and how a call becomes a program."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Protocol, TypeVar

import numpy as np

from mrpf._compiler import costs
from mrpf._compiler.programs.audits import Audits
from mrpf._compiler.programs.library import DeadEnd, Library
from mrpf._compiler.programs.program import Program
from mrpf._compiler.programs.reference import Reference
from mrpf._compiler.recording.recorder import Call, Estimated, KeptStandIn, record
from mrpf._compiler.recording.surroundings import Surroundings
from mrpf._compiler.recording.tape import Reach, Refusal
from mrpf._model.faults import ModelFault
from mrpf._model.form import SIGNATURES, Model

MOST_BYTES = 72 << 20
# How often a function may be refused, or the surroundings change, before it is seen as the rule.
PATIENCE = 4
_PASSES_VALUES = "the model keeps values between calls, outside its states"

Result = TypeVar("Result")


class Subject(Protocol):
    """A compiled model at some parameter values."""

    estimated: Estimated

    @property
    def plain(self) -> Model: ...

    def call_plainly(self, call: Call) -> np.ndarray: ...


class Session:
    def __init__(self, model: Model, demand: costs.Demand, insists: bool) -> None:
        self._demand, self.insists = demand, insists
        self.libraries: dict[tuple[Hashable, ...], Library] = defaultdict(self._new_library)
        self.refusal: str | None = None  # why no function is compiled
        self.audits = Audits()
        self.version = 0  # rises whenever a call might find another program than before
        roots = [*map(model.attribute, SIGNATURES), *vars(model._p).values()]
        self._surroundings = Surroundings(roots)
        self._changes = 0

    def _new_library(self) -> Library:
        return Library(0 if self.insists else costs.delay(len(self.libraries)))

    def watching(self, call: Callable[[], Result]) -> Result:
        """Makes a plain call, and drops the programs if it changes what they may have read."""
        try:
            return call()
        finally:
            if not self.refusal:
                self._look_around()

    def _look_around(self) -> bool:
        if changed := self._surroundings.changed():
            self._changes += 1
            self._clear(_PASSES_VALUES if self._changes > PATIENCE else None)
        return changed

    def _clear(self, refusal: str | None = None) -> None:
        self.version, self.refusal = self.version + 1, self.refusal or refusal
        for library in self.libraries.values():
            library.clear()

    def plainly(self, subject: Subject, call: Call) -> np.ndarray:
        return self.watching(lambda: subject.call_plainly(call))

    def run(self, subject: Subject, library: Library, call: Call) -> np.ndarray:
        if self.refusal or library.refusal:
            return self._refused(library, call, self.plainly(subject, call))
        if library.delay:
            library.delay -= 1
            return self.plainly(subject, call)
        library.trim(MOST_BYTES // 3)
        if self.audits.due:
            return self._checked(subject, library, call)
        out = library.run(call, subject.estimated.shared, subject.estimated.rows)
        if type(out) is np.ndarray:
            library.ran += 1
            self.audits.count_unchecked(1)
            return out
        if type(out) is DeadEnd and self._is_worth_recording(library, out):
            return self._checked(subject, library, call)
        library.gave_up += 1
        if not self.insists and library.gave_up > 64 * PATIENCE + 3 * library.ran:
            library.refusal = "its recordings too seldom hold for another call"
            self.version += 1
        return self.plainly(subject, call)

    def _is_worth_recording(self, library: Library, end: DeadEnd) -> bool:
        if end.was_refused or library.refusal:
            return False
        if self.insists and (end.by_row or not any(each.branches for each in library.programs)):
            return True
        if sum(other.memory for other in self.libraries.values()) > MOST_BYTES:
            return False
        demand, visits = self._demand, library.visit(end)
        if end.by_row and demand.repays_recording_a_row(visits, library.ran + library.gave_up):
            return True
        return demand.may_record_again(library.recorded, library.ran, visits)

    def _refused(self, library: Library, call: Call, out: np.ndarray) -> np.ndarray:
        # The plain call comes first, as a fault of the model's own matters more.
        if self.insists:
            reason = self.refusal or library.refusal or library.last_refusal
            raise ModelFault(cannot_compile(call.function, reason), call.step.index)
        return out

    def _checked(self, subject: Subject, library: Library, call: Call) -> np.ndarray:
        """Plain NumPy's result, against which the program is checked, or else first recorded."""
        if self.insists and sum(other.memory for other in self.libraries.values()) > MOST_BYTES:
            self._clear()
        self._look_around()
        version, (shared, _, rows) = self.version, subject.estimated
        reference = Reference(call, lambda copy: self.plainly(subject, copy))
        self.audits.count_checked()
        if version != self.version:  # which it may do once, to load a table
            return reference.adopt()
        found, state = reference.aside(lambda: library.run(call, shared, rows))
        if reference.contradicts(found, state):
            self._clear(_PASSES_VALUES)
            if self.audits.unchecked:
                raise ModelFault(_contradicted(call.function), call.step.index)
        elif type(found) is np.ndarray:
            library.ran += 1
        is_new = type(found) is DeadEnd and self._is_worth_recording(library, found)
        if is_new and not self._learn(subject, library, reference, found):
            return self._refused(library, call, reference.adopt())
        return reference.adopt()

    def _learn(
        self, subject: Subject, library: Library, reference: Reference, end: DeadEnd
    ) -> bool:
        program, reasons = None, []
        for reach in map(Reach, range(library.reach, -1, -1)):
            try:
                program, library.reach = self._record(subject, reference, reach), reach
                break
            except Refusal as refusal:
                reasons.append(str(refusal))
                kept = type(refusal) is KeptStandIn
            if self._look_around() or kept:
                self._clear(_PASSES_VALUES)
                reference.again()  # puts real values where the stand-ins were left
                return False
        library.keep(end, program)
        self.version += 1
        if program:
            library.recorded += 1
            self.audits.start(is_routine=library.recorded > PATIENCE)
        else:
            library.refused, library.last_refusal = library.refused + 1, reasons[-1]
            if library.refused > min(PATIENCE, 2 * library.recorded):
                library.refusal = library.last_refusal
        return program is not None

    def _record(self, subject: Subject, reference: Reference, reach: Reach) -> Program:
        call, estimated = reference.call, subject.estimated
        recording, _ = reference.aside(
            lambda: record(subject.plain, estimated, self._surroundings, call, reach)
        )
        try:
            program = Program(recording)
        except ValueError:
            raise Refusal("it calls a ufunc whose inner loop cannot be reached") from None
        crossings = len(recording.handovers) + len(recording.returns)
        repays = costs.repays_breaks(program.parts, crossings, recording.operations)
        if self._demand.calls < np.inf and not repays:
            raise Refusal("nearly all that it does needs NumPy itself")
        trial = Library()
        trial.keep(trial.entrance, program)
        found, state = reference.aside(lambda: trial.run(call, estimated.shared, estimated.rows))
        if type(found) is DeadEnd or reference.contradicts(found, state):
            raise Refusal("its program and plain NumPy gave different results")
        return program


def _contradicted(function: str) -> str:
    return (
        f"The model's {function} gave one result compiled and another as plain NumPy, so earlier "
        "rows may be wrong. It seems to keep values between calls, where compiling cannot see "
        "them.\nKeep what changes in the state, or give --compile never."
    )


def cannot_compile(function: str, reason: str | None) -> str:
    return (
        f"The model's {function} cannot be compiled: {reason}.\n"
        "Change that, or leave out --compile always: it then runs as plain NumPy."
    )
