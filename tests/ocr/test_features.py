import numpy as np
import pytest
import pywt
from scipy import integrate, ndimage
from sklearn.decomposition import PCA

from neuroloom import InputError
from neuroloom.data import Schema, bundled_digits
from neuroloom.ocr import Binarise, ChosenWavelets, HuRoots, KarhunenLoeve, Wavelets
from neuroloom.ocr.fonts import bundled_font, render
from neuroloom.ocr.moments import hu_features, hu_invariants
from neuroloom.ocr.selection import most_telling
from neuroloom.ocr.wavelets import set_upright

LETTER = render("F", bundled_font(), 70, side=100)


def test_a_rectangles_first_invariants_are_known():
    picture = np.zeros((99, 99))
    picture[10:90, 30:50] = 1
    a, b = (80**2 - 1) / 12 / 1600, (20**2 - 1) / 12 / 1600
    assert hu_invariants(picture)[:3] == pytest.approx([a + b, (a - b) ** 2, 0])
    assert hu_features(picture)[0] == pytest.approx(np.log10(a + b) + 0.6)


@pytest.mark.parametrize("simpson", [False, True])
def test_invariants_ignore_turning_and_size_and_only_the_seventh_sees_a_mirror(simpson):
    invariants = hu_invariants(LETTER, simpson=simpson)
    for other in ndimage.rotate(LETTER, 33, order=1), render("F", bundled_font(), 140, side=200):
        assert hu_invariants(other, simpson=simpson) == pytest.approx(
            invariants, rel=0.25, abs=2e-6
        )
    assert hu_invariants(LETTER[:, ::-1]) == pytest.approx(hu_invariants(LETTER) * [*[1] * 6, -1])


def test_roots_ignore_the_weight_of_the_ink_and_keep_the_sign_that_shows_a_mirror():
    roots, faint, mirrored = HuRoots().of_pictures(np.array([LETTER, LETTER / 10, LETTER[:, ::-1]]))
    assert faint == pytest.approx(roots + np.eye(7)[0])
    assert mirrored == pytest.approx(roots * [*[1] * 6, -1])
    invariants = hu_invariants(LETTER)
    assert roots[5] == pytest.approx(np.cbrt(invariants[5] / invariants[0] ** 4))


def test_the_roots_of_a_line_a_dot_and_blank_paper_are_known():
    pictures = np.zeros((3, 9, 9))
    pictures[0, 4], pictures[1, 4, 4] = 1, 1
    line, dot, blank = HuRoots().of_pictures(pictures)
    assert line == pytest.approx([np.log10(60 / 81), 1, 0, 0, 0, 0, 0])
    assert dot.tolist() == blank.tolist() == [-16, 0, 0, 0, 0, 0, 0]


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


def test_chosen_wavelets_are_coefficients_of_the_haar_transform():
    picture = np.random.default_rng(0).random((16, 16))
    # With this margin, the transform's second row of windows starts at 2, and first column at -4.
    approximation, details, *_ = pywt.wavedec2(np.pad(picture, ((6, 2), (4, 4))), "haar", level=3)
    step = ChosenWavelets(windows=tuple((band, 2, -4) for band in range(4)))
    assert step.of_pictures(picture[None])[0] == pytest.approx(
        [band[1, 0] for band in (approximation, *details)]
    )
    assert step.of_pictures(np.zeros((0, 16, 16))).shape == (0, 4)


@pytest.mark.parametrize("windows", [(), ((4, 0, 0),), ((0, -8, 0),), ((0, 0, 16),)])
def test_a_window_that_is_no_wavelet_of_the_picture_is_refused(windows):
    with pytest.raises(InputError, match="window"):
        ChosenWavelets(windows=windows)


def test_a_leaning_stroke_is_set_upright_in_the_middle():
    expected = np.zeros((5, 9))
    expected[:, 4] = 1
    assert set_upright(np.eye(5, 9)) == pytest.approx(expected)
    assert not set_upright(np.zeros((5, 9))).any()


def test_slant_is_kept_where_it_tells_the_classes_apart():
    strokes = np.array([np.eye(8), np.eye(8)[::-1]] * 10).reshape(20, 64)
    samples = strokes + np.random.default_rng(0).normal(0, 0.05, strokes.shape)
    schema = Schema(features=64, image_shape=(8, 8), paper=0, ink=1)
    assert not ChosenWavelets.of(samples, np.arange(20) % 2, schema).upright
    assert len(set(ChosenWavelets.of(samples * 0, np.zeros(20), schema).windows)) == 11


def test_selection_passes_over_noise_and_over_a_copy_of_what_it_has():
    labels = np.arange(400) % 4
    noise = np.random.default_rng(0).normal(size=(3, 400))
    strong, weak = 8 * (labels % 2) + noise[0], 3 * (labels // 2) + noise[1]
    candidates = np.stack([9 * noise[2], strong, strong, weak], axis=1)
    assert most_telling(candidates, labels, 2).columns == [1, 3]


def test_karhunen_loeve_features_are_principal_components():
    samples = bundled_digits().samples
    components = KarhunenLoeve.of(samples, 5).apply(samples, Schema(features=64))
    assert np.abs(components) == pytest.approx(np.abs(PCA(5).fit_transform(samples)), abs=1e-3)
