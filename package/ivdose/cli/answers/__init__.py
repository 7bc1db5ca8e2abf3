"""The answer to each flag that asks a question. A new question is one more entry in a list here."""

from ivdose.cli.answers import checks, effects, tailoring

QUESTIONS = (*effects.QUESTIONS, *tailoring.QUESTIONS, *checks.QUESTIONS)
