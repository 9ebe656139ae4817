"""A city in layers: homes, schools, workplaces and the community."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fcbm.base.arrays import Floats
from fcbm.core.blocks.attributes import Attributes
from fcbm.core.drawing import Layer, NetworkModel
from fcbm.core.model import Model, edgeless_model, internals
from fcbm.layers.settings import SettingLayer, Settings


@dataclass(frozen=True, eq=False, repr=False)
class LayeredModel(NetworkModel):
    """Households, schools and workplaces, and an FCBM for the ties outside them.

    It comes from `fit_layers` or `load`. Who lives, learns and works where is fixed, and each
    sample draws the ties anew.
    """

    _attributes: Attributes
    _settings: Settings
    _community: Model | None

    def __repr__(self) -> str:
        return f"LayeredModel({self.n_nodes:,} people; {', '.join(self._layers)})"

    @property
    def _people(self) -> Attributes:
        return self._attributes

    @property
    def _layers(self) -> Mapping[str, Layer]:
        settings = self._settings
        layers: dict[str, Layer] = {
            name: SettingLayer(settings, name) for name in settings.own_layers
        }
        if self._community:
            layers["community"] = internals(self._community).layer
        return layers

    @cached_property
    def community(self) -> Model:
        """The `Model` of that layer alone. In a city that lacks it, nobody is tied there."""
        return self._community or edgeless_model(self._attributes)


def fitted_model(model: NetworkModel) -> Model | None:
    """The block model: all of a plain model, or a city's community if it has one."""
    if isinstance(model, LayeredModel):
        return model._community
    assert isinstance(model, Model)
    return model


def settings_of(model: NetworkModel) -> Settings | None:
    return model._settings if isinstance(model, LayeredModel) else None


def expected_degrees(model: NetworkModel) -> Floats:
    """Over all layers. They may be the model's own, and so are not to be changed."""
    fitted, settings = fitted_model(model), settings_of(model)
    if fitted and not (settings or fitted.directed):
        return internals(fitted).mean_degrees
    degrees = fitted.expected_degrees() if fitted else np.zeros(model.n_nodes)
    if settings:
        settings.add_degrees(degrees)
    return degrees
