import pytest

from rankmix._families.mallows import spearman, ulam


@pytest.fixture(autouse=True, scope="module")
def quick_normalizers():
    """Estimate normalisers with a tenth of the work, and keep none of them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spearman, "NORMALIZER_STEPS", spearman.NORMALIZER_STEPS / 10)
        patch.setattr(ulam, "STEPS_PER_REPLICATE", ulam.STEPS_PER_REPLICATE / 10)
        yield
    spearman._normalizer.cache_clear()
    ulam._normalizer.cache_clear()
