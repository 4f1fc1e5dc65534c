"""Scheduled smile reports: a job file in; pages, tables and a lasting store out."""

from replicate.report.running import run_job

__all__ = ["run_job"]
