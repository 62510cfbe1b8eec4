"""Joining what a file says of its pixels with what the caller says of them."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from fastsr.io.source import Source
from fastsr.options import Options
from fastsr.pixels.arrays import choose_layout
from fastsr.pixels.probes import could_be_alpha

AnySource = TypeVar("AnySource", bound=Source)


def as_told(source: AnySource, options: Options) -> AnySource:
    """`source` with the caller's word on what its channels and values mean."""
    layout = source.layout
    told = choose_layout(source.planes[0].shape[2] - source.mask_is_alpha, options.channels, options.nodata)
    if options.channels is not None:
        layout = replace(layout, channels=told.channels, alpha=told.alpha or source.mask_is_alpha)
    elif layout.alpha and source.doubtful_alpha:
        layout = replace(layout, alpha=could_be_alpha(source.planes[0]))
    return replace(source, layout=layout if told.nodata is None else replace(layout, nodata=told.nodata))


def options_for(source: Source, options: Options) -> Options:
    """`options` with the tone that the reader knows."""
    return replace(options, tone="srgb") if source.blurred_in_light else options
