"""A drafted plan as its text and its questions."""

from data_contracts.plan.draft import draft
from data_contracts.plan.draft_text import questions_in


def draft_plan(*arguments, **options):
    return draft(*arguments, **options).text


def open_questions(plan):
    return [str(question) for question in questions_in(plan)]
