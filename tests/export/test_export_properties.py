import pytest
from hypothesis import example, given

import labx
from labx import Bias, Dataset, Point
from labx.export.exporting import DATA_FORMATS, export_data
from support.samples import contents
from support.strategies import datasets, empty_folder, seeded


@pytest.mark.parametrize("form", DATA_FORMATS)
@seeded(40)
@given(dataset=datasets())
@example(dataset=Dataset((Point(Bias(v1=0.5, v2=2.0), source="wafer 7; die 2.csv"),)))
@example(dataset=Dataset((Point(Bias(v1=0.5, v2=2.0), source='a|"b".csv'),)))
def test_any_exported_dataset_is_read_back(form, dataset):
    with empty_folder() as folder:
        export_data(dataset, form, folder)
        back = labx.read(folder)
    assert contents(back) == contents(dataset)
    assert back.warnings == ()
    # These formats tell a bipolar transistor only by the names of its biases.
    if any(point.bias.known() for point in dataset.points):
        assert back.bipolar == dataset.bipolar
