"""What a person does at the firm. Each can be done in this process or in another."""

import uuid
from dataclasses import replace

import yaml

from data_contracts.errors import DropRefused
from tasks.steps.admit import RunRequest
from tasks.steps.publish import publish
from tasks.storage.run import Run
from tests.flows import books
from tests.soak.model import REFUSED


def content(drop):
    return "total\n1\ninf\n" if drop == REFUSED else books.losses(drop)


def plan_of(firm, name):
    return firm.plan.with_name(f"{name}.yaml")


def write_plan(firm, name, book):
    plan = yaml.safe_load(books.PLAN.format(book=name))
    plan["capital"]["own_funds"] = book.funds
    plan["analyses"]["up"]["views"][0]["by"] = book.stress / 1000
    plan_of(firm, name).write_text(yaml.safe_dump(plan))


def read_plan(text, quarter):
    """The plan as the model has it."""
    plan = yaml.safe_load(text)
    stress = round(plan["analyses"]["up"]["views"][0]["by"] * 1000)
    return stress, plan["capital"]["own_funds"][quarter]


def drop_file(firm, drop):
    path = firm.home / uuid.uuid4().hex / "drop.csv"
    path.parent.mkdir()
    path.write_text(content(drop))
    return path


def run(firm, name, quarter, drop, future=False):
    request = RunRequest.of(plan_of(firm, name), drop_file(firm, drop), quarter)
    try:
        ended = books.carry_out(replace(request, future=future), firm.lake)
    except DropRefused:
        assert drop == REFUSED, "a sound drop was refused"
        return
    assert drop != REFUSED, "a bad drop was taken"
    if isinstance(ended, Run):
        publish(ended)


def command(firm, *arguments, status=0):
    ended, said = firm.command(*arguments)
    assert ended == status, f"{arguments[0]} exits with {ended}: {said}"


def approve(firm, run_id, status=0):
    command(firm, "approve", run_id, "--by", "The board", "--stale", status=status)


def withdraw(firm, run_id):
    command(firm, "withdraw", run_id, "--reason", "In error")
