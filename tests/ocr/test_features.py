import numpy as np
import pytest
from scipy import integrate, ndimage
from sklearn.decomposition import PCA

from neuroloom.data import Schema, bundled_digits
from neuroloom.ocr import Binarise, KarhunenLoeve, Wavelets
from neuroloom.ocr.fonts import bundled_font, render
from neuroloom.ocr.moments import hu_features, hu_invariants

LETTER = render("F", bundled_font(), 70, side=100)


def test_a_rectangles_first_invariants_are_known():
    picture = np.zeros((99, 99))
    picture[10:90, 30:50] = 1
    a, b = (80**2 - 1) / 12 / 1600, (20**2 - 1) / 12 / 1600
    assert hu_invariants(picture)[:3] == pytest.approx([a + b, (a - b) ** 2, 0])
    assert hu_features(picture)[0] == pytest.approx(np.log10(a + b) + 0.6)


@pytest.mark.parametrize("simpson", [False, True])
def test_invariants_ignore_turning_and_size_and_only_the_seventh_sees_a_mirror(simpson):
    own = hu_invariants(LETTER, simpson=simpson)
    for other in ndimage.rotate(LETTER, 33, order=1), render("F", bundled_font(), 140, side=200):
        assert hu_invariants(other, simpson=simpson) == pytest.approx(own, rel=0.25, abs=2e-6)
    assert hu_invariants(LETTER[:, ::-1]) == pytest.approx(hu_invariants(LETTER) * [*[1] * 6, -1])


def test_simpsons_rule_is_scipys():
    picture = np.pad(LETTER, ((1, 2), (1, 2)))
    y, x = np.indices(picture.shape)

    def integral(values):
        return integrate.simpson(integrate.simpson(values * picture))

    mass = integral(1)
    spread = integral((x - integral(x) / mass) ** 2 + (y - integral(y) / mass) ** 2)
    assert hu_invariants(LETTER, simpson=True)[0] == pytest.approx(spread / mass**2)


def test_faint_ink_on_noisy_paper_is_found_and_centred_and_paper_alone_is_blank():
    paper = 0.2 + np.random.default_rng(0).normal(0, 0.03, (2, 40, 40))
    paper[0, 3:23, 28:34] += 0.25
    found, blank = Binarise().of_pictures(paper).reshape(2, 40, 40)
    expected = np.zeros((40, 40))
    expected[10:30, 17:23] = 1
    assert (found != expected).sum() < 20
    assert not blank.any()


def test_wavelet_descriptors_are_sums_and_differences_of_blocks():
    picture = np.zeros((1, 16, 16))
    picture[0, :4, :8], picture[0, 8:, 8:12] = 1, 1
    assert Wavelets().of_pictures(picture)[0] == pytest.approx(
        [0.5, 0, 0, 0.5, 0, 0, 0, 0, 0, 0, 0.5]
    )


def test_karhunen_loeve_features_are_principal_components():
    samples = bundled_digits().samples
    own = KarhunenLoeve.of(samples, 5).apply(samples, Schema(features=64))
    assert np.abs(own) == pytest.approx(np.abs(PCA(5).fit_transform(samples)), abs=1e-3)
