"""Keys that MinIO limits to writing one prefix and reading another."""

import json

import boto3
import pytest

from flows.commands.serve import serve
from flows.service.places import check_places
from flows.service.settings import Settings
from stresslib.errors import InvalidInput, StressError
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.flows import books
from tests.minio import S3Access

pytestmark = pytest.mark.slow


@pytest.fixture
def team(bucket, minio, connect):
    """The folder that holds ``inbox``, ``empty`` and ``lake``. The keys do not reach it itself."""
    bucket.write("team/inbox/motor/2026Q4/drop.csv", books.losses())
    arn = f"arn:aws:s3:::{bucket.url.removeprefix('s3://')}"
    prefixes = [f"team/{name}/*" for name in ("inbox", "empty", "lake")]
    listed = {"StringLike": {"s3:prefix": prefixes}}
    grants = [
        {"Action": ["s3:ListBucket"], "Resource": [arn], "Condition": listed},
        {"Action": ["s3:GetObject"], "Resource": [f"{arn}/{prefix}" for prefix in prefixes]},
        {"Action": ["s3:PutObject", "s3:DeleteObject"], "Resource": [f"{arn}/team/lake/*"]},
    ]
    policy = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow"} | one for one in grants]}
    sts = boto3.Session().client("sts", region_name="us-east-1", endpoint_url=minio.endpoint)
    keys = sts.assume_role(
        RoleArn="arn:minio:iam:::role/team", RoleSessionName="team", Policy=json.dumps(policy)
    )["Credentials"]
    names = ("AccessKeyId", "SecretAccessKey", "SessionToken")
    connect(S3Access(minio.endpoint, *(keys[name] for name in names)))
    with pytest.raises(PermissionError, match="s3:ListBucket"):
        bucket.names()
    return bucket / "team"


def check(inbox, lake):
    options = serve.__kwdefaults__ | {"lake": str(lake)}
    check_places(Settings(plans=(), inbox=str(inbox), **options), [])


def test_every_operation_stays_within_the_prefix(team):
    lake = team / "lake"
    assert (lake.names(), lake.entries(), lake.exists("a")) == ([], [], False)
    with pytest.raises(InvalidInput, match="There is no lake"):
        Lake.existing(lake.url)
    lake.write("a/b", "1")
    (lake / "copy").duplicate("a/b", lake)
    assert [lake.create("c", lake, "a/b") for _ in range(2)] == [True, False]
    with lake.local("copy") as folder, lake.local("c") as file, lake.reading("c") as stream:
        assert (folder / "a/b").read_bytes() == file.read_bytes() == stream.read() == b"1"
    assert Lake.existing(lake.url).root.names() == ["a", "c", "copy"]
    assert team.exists("lake")
    for name in ("a", "c", "copy", "missing"):
        lake.remove(name)
    assert lake.entries() == []


def test_a_drop_is_published_from_an_inbox_that_can_only_be_read(team, plan):
    lake = Lake(team / "lake")
    check(team / "empty", lake.root)
    check(team / "inbox", lake.root)
    assert (team / "empty").entries() == lake.root.entries() == []
    [drop] = (team / "inbox").entries()
    summary = books.run_to_lake(plan, team.address(f"inbox/{drop.name}"), "2026Q4", lake)
    assert summary.manifest.headlines[0].requirement == pytest.approx(399.5)
    assert not (summary.folder / "work").names()


def test_a_place_that_the_keys_do_not_reach_is_named_at_the_start(team):
    with pytest.raises(InvalidInput, match="The inbox s3://mistyped/team/inbox .*bucket's name"):
        check("s3://mistyped/team/inbox", team / "lake")
    with pytest.raises(StressError, match="s3://mistyped/team/lake .*bucket's name"):
        check(team / "inbox", "s3://mistyped/team/lake")
    with pytest.raises(StressError, match="team/empty cannot hold a lake.*write and delete"):
        check(team / "inbox", team / "empty")


@pytest.mark.parametrize("place", ["s3://mistyped", "s3://mistyped/lake", "s3://No_Such/lake"])
def test_a_mistyped_bucket_is_never_an_empty_folder(place, bucket):
    for look in (
        Folder.at(place).entries,
        Lake.at(place).history,
        lambda: Lake.existing(place),
        lambda: check(place, bucket),
        lambda: check(bucket, place),
    ):
        with pytest.raises(InvalidInput, match=f"The bucket of {place}.* cannot be found"):
            look()
