"""What a sequential fit ends in, and how it goes on from there over new rows."""

from dataclasses import replace
from typing import TypedDict

import numpy as np

from mrpf._fitting.documents import from_document, to_document
from mrpf._fitting.findings import Findings, Saved, Table
from mrpf._fitting.posterior.clustering import distinct, effective_size
from mrpf._fitting.sequential import stages, verdicts
from mrpf._fitting.sequential.closing import Closing
from mrpf._fitting.sequential.population import log_total, normalised
from mrpf._fitting.sequential.progress import Progress, Weighted
from mrpf._fitting.sequential.tempering import history_lines
from mrpf._fitting.space import Space
from mrpf._fitting.verdicts import on_noise
from mrpf._fitting.work import FitWork


class SequentialFacts(TypedDict):
    log_evidence: float
    log_evidence_se: float
    closing_draws: int
    pareto_shape: float
    filter_sd: float


def _size(sample: Weighted) -> float:
    return effective_size(distinct(sample.population.points, normalised(sample.log_weights))[1])


def best_sample(progress: Progress, closing: Closing, draws: int) -> Weighted:
    """In many dimensions the closing draws may be worth less than the population."""
    sound = verdicts.is_sound(closing, draws)
    return (
        closing.sample if sound or closing.effective > _size(progress.sample) else progress.sample
    )


def from_centre_out(space: Space, sample: Weighted) -> Weighted:
    """Systematic resampling in this order gives the tails their share, which steadies the sds."""
    values = space.natural(sample.population.points.T)
    weights = normalised(sample.log_weights)
    # A draw of no weight may lie at infinity.
    offsets = np.where(weights > 0, values - values[:, weights > 0] @ weights[weights > 0, None], 0)
    distances = (offsets**2 / np.maximum(offsets**2 @ weights, 1e-300)[:, None]).sum(axis=0)
    order = distances.argsort(kind="stable")
    return Weighted(sample.population.take(order), sample.log_weights[order], sample.position)


def _history(work: FitWork, progress: Progress, sample: Weighted) -> np.ndarray:
    """Its last line is from the final sample."""
    row, points = sample.position.row, sample.population.points
    last = history_lines(work.target.space, points, [(row, sample.log_weights)])
    return np.vstack([progress.history[progress.history[:, 0] < row], last])


def completed(
    findings: Findings, work: FitWork, progress: Progress, closing: Closing, draws: int
) -> Findings:
    names, labels = work.target.space.names, work.timeline.series.labels
    sample, se = best_sample(progress, closing, draws), closing.se
    if not verdicts.is_sound(closing, draws):
        se = max(se, abs(log_total(progress.sample.log_weights) - closing.log_evidence))
    facts = SequentialFacts(
        log_evidence=closing.log_evidence,
        log_evidence_se=se,
        closing_draws=closing.size,
        pareto_shape=closing.shape,
        filter_sd=progress.noise,
    )
    rows, evidence, *summaries = _history(work, progress, sample).T
    evidence[-1] = closing.log_evidence
    history: Table = [
        ("time", [labels[int(row) - 1] for row in rows]),
        ("rows", rows.astype(int)),
        ("log_evidence", evidence),
        *(
            (f"{name}_{summary}", summaries[part * len(names) + at])
            for at, name in enumerate(names)
            for part, summary in enumerate(("median", "lower", "upper"))
        ),
    ]
    # Resampling adds an error of its own.
    ess = 1 / (1 / _size(sample) + 0.3 / draws)
    return replace(
        findings,
        columns=replace(findings.columns, ess=np.full(len(names), min(ess, draws))),
        facts={**findings.facts, **facts},
        tables={**findings.tables, "history": history},
        warnings=[
            *verdicts.on_population(progress, draws, labels),
            *verdicts.on_closing(progress, closing, draws),
            *on_noise(progress.noise, progress.counts.usual),
            *findings.warnings,
        ],
    )


def reopened(work: FitWork, saved: Saved, draws: int, same_rows: int) -> Saved:
    """A finished fit's place, made ready for data whose first `same_rows` are those of `work`."""
    progress = from_document(Progress, saved)
    closing = Closing(work.target.space, progress.batches, len(work.target.rows))
    sample = best_sample(progress, closing, draws)
    history = _history(work, progress, sample)
    return to_document(
        replace(
            progress,
            sample=stages.evened(sample, draws, stages.generator(work, progress.stage)),
            history=history[history[:, 0] <= same_rows],
            stage=progress.stage + 1,
            rerun=True,
            batches=[],
        )
    )
