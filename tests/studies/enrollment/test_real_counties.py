"""`sectors` on the counties of the United States, with states standing in for submarkets."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from microsim.api import estimate
from microsim.errors import InputError
from microsim.files.publishers.adjacency import read_adjacency
from microsim.files.tables.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


@pytest.fixture(scope="module")
def files(public):
    return {
        "adjacency": public / "geography" / "county_adjacency.txt",
        "vetpop": public / "vetpop" / "9L_VetPop2018_County.csv",
        "year": 2018,
    }


@pytest.fixture(scope="module")
def borders(files):
    return read_adjacency(files["adjacency"])


@pytest.fixture(scope="module")
def plain(files):
    return estimate.sectors(**files)


@pytest.fixture(scope="module")
def described(plain):
    """The public files have no facilities, PUMAs or ZIP clusters, so some are made up."""
    counties = plain["sectors"].query("submarket in ('06', '12', '13', '15', '17', '25', '36', '39', '48', '51')")
    return counties[["county", "submarket", "veterans"]].assign(
        enrollees=(counties["veterans"] * 0.35).round(),
        zip_cluster=np.where(counties["veterans"] > 70_000, "yes", "no"),
    )


def nearest_seed(counties, borders, every):
    owner = {county: county for county in counties[::every]}
    queue = list(owner)
    for county in queue:
        for other in sorted(borders.get(county, ())):
            if other not in owner and other[:2] == county[:2]:
                owner[other] = owner[county]
                queue.append(other)
    return [owner.get(county, county) for county in counties]


@pytest.fixture(scope="module", params=["as published", "with every column"])
def case(request, plain, described, borders, files):
    if request.param == "as published":
        return plain, plain["sectors"].assign(given_facility="")
    names = list(described["county"])
    given = described.assign(facility=nearest_seed(names, borders, 25), puma=nearest_seed(names, borders, 4))
    done = estimate.sectors(given.sample(frac=1, random_state=0), adjacency=files["adjacency"])
    assert done["sectors"].equals(estimate.sectors(given, adjacency=files["adjacency"])["sectors"])
    return done, done["sectors"].assign(given_facility=list(given["facility"]))


def parts(counties, borders, *same):
    """For each county, a number for the connected piece that it shares with neighbours alike in `same`."""
    place = {county: at for at, county in enumerate(counties["county"])}
    label = list(zip(*(counties[name] for name in same), strict=True))
    pairs = [(at, place[other]) for county, at in place.items() for other in borders.get(county, ()) if other in place]
    pairs = np.array([(a, b) for a, b in pairs if label[a] == label[b]]).T
    graph = coo_matrix((np.ones(pairs.shape[1]), tuple(pairs)), (len(place), len(place)))
    return pd.Series(connected_components(graph, directed=False)[1], counties.index)


def enough(counties, by):
    sizes = counties.groupby(by)[["enrollees", "veterans"]].transform("sum")
    return (sizes["enrollees"] >= 6000) | (sizes["veterans"] >= 25_000)


def listed(done, words):
    return set(done["judgment"].loc[done["judgment"]["case"].str.contains(words), "region"])


def test_each_county_is_in_exactly_one_sector(plain, files):
    published = pd.read_csv(files["vetpop"], dtype=str)["FIPS"][:-1].str.zfill(5)
    assert sorted(plain["sectors"]["county"]) == sorted(published)
    assert plain["sectors"]["region"].notna().all()
    assert plain["sectors"]["veterans"].sum() == pytest.approx(20_333_894, rel=1e-5)
    assert "without neighbours: 02158, 46102" in plain.account


def test_sectors_keep_to_one_submarket_one_facility_and_one_large_county(case):
    _, counties = case
    sectors = counties.groupby("region")
    assert sectors[["submarket", "facility"]].nunique().max().max() == 1
    large = (counties["enrollees"] > 7500) | (counties["veterans"] > 30_000)
    assert large.groupby(counties["region"]).sum().max() == 1
    assert (sectors["county"].transform("size")[counties["kind"] == "zip cluster"] == 1).all()


def test_sectors_of_small_counties_are_within_the_limits_or_listed(case):
    done, counties = case
    small = counties[(counties["kind"] == "small").groupby(counties["region"]).transform("all")]
    under, sizes = small[~enough(small, "region")], small.groupby("region")["enrollees"].sum()
    assert set(under["region"]) == listed(done, "under the least")
    assert set(sizes.index[sizes > 18_000]) == listed(done, "over the greatest") == set()
    assert under["region"].nunique() <= 2
    assert 10_000 < sizes.median() < 14_000


def test_small_counties_join_a_large_one_only_where_too_few_are_in_reach(case, borders):
    _, counties = case
    with_large = (counties["kind"] == "large").groupby(counties["region"]).transform("any")
    could_stand_alone = enough(counties, parts(counties, borders, "submarket", "kind"))
    joined = with_large & (counties["kind"] == "small")
    assert joined.any() and not (joined & could_stand_alone).any()


def test_a_county_changes_facility_only_if_its_own_is_too_small_there(case, borders):
    _, counties = case
    could_stand_alone = enough(counties, parts(counties, borders, "submarket", "kind", "given_facility"))
    assert not ((counties["facility"] != counties["given_facility"]) & could_stand_alone).any()


def test_pumas_are_split_only_where_listed(case, borders):
    done, counties = case
    small = counties[counties["kind"] == "small"]
    blocks = small[small["puma"] != ""].groupby(parts(small, borders, "submarket", "facility", "puma"))["region"]
    split = {region for regions in blocks.unique() if len(regions) > 1 for region in regions}
    assert split <= listed(done, "PUMA|joined a large")


def test_sectors_are_connected_wherever_the_map_allows(case, borders):
    done, counties = case
    piece = parts(counties, borders, "region")
    broken = piece.groupby(counties["region"]).transform("nunique") > 1
    assert set(counties.loc[broken, "region"]) == listed(done, "do not touch")
    # All but one piece of such a sector borders nothing that it could have joined.
    reach = parts(counties.assign(free=counties["kind"] != "zip cluster"), borders, "submarket", "free")
    cut_off = piece.map(piece.value_counts()) == reach.map(reach.value_counts())
    assert piece[broken & ~cut_off].groupby(counties["region"]).nunique().le(1).all()


@pytest.mark.parametrize(
    "text",
    [
        '"Do\xf1a, NM"\t35013\t"Do\xf1a, NM"\t35013\r\n\t\t"B"\t01003\r\n\t01005\t"B"\t01003\r\n',
        "County Name|County GEOID|Neighbor Name|Neighbor GEOID\nA|35013|B|01003\nC|01005|B|01003\n",
        "county,neighbor\n35013,1003\n1003,1005\n",
    ],
)
def test_layouts_of_the_adjacency_file(text, tmp_path):
    (tmp_path / "borders.txt").write_bytes(text.encode("latin-1"))
    expected = {"35013": {"01003"}, "01003": {"35013", "01005"}, "01005": {"01003"}}
    assert read_adjacency(tmp_path / "borders.txt") == expected


def test_the_settings_of_a_file_apply_to_the_old_adjacency_layout(tmp_path):
    old, new = tmp_path / "old.txt", tmp_path / "new.csv"
    old.write_text('"A"\t01001\t"B"\t01003\n"C"\t02001\t"D"\t02003\n')
    new.write_text("county,neighbor\n01005,01001\n")
    settings = {"where": {"county": "1000..1999"}, "codes": {"neighbor": {"01003": "01007"}}}
    expected = {"01001": {"01005", "01007"}, "01005": {"01001"}, "01007": {"01001"}}
    for first, second in ((old, new), (new, old)):
        assert read_adjacency(Source(file=first, also=[Source(file=second)], **settings)) == expected
    with pytest.raises(InputError, match=r"old\.txt: the setting where has 'state'"):
        read_adjacency(Source(file=old, where={"state": "01"}))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [({"z": "S-A"}, "not among"), ({"a": "T-A"}, "two submarkets"), ({"a": "X", "b": "X"}, "two")],
)
def test_an_override_that_cannot_hold_is_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        estimate.sectors(
            pd.DataFrame({"county": ["a", "b"], "submarket": ["S", "T"], "enrollees": 7000}),
            adjacency=pd.DataFrame({"county": ["a"], "neighbor": ["b"]}),
            overrides=pd.DataFrame(list(overrides.items()), columns=["county", "region"]),
        )
