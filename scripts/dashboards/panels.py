"""The few kinds of panel that the dashboards are made of.

Only the leader exports the cluster's state. Queries take its `max`, since around a change of
leader Prometheus briefly has the series of two.
"""

from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    geomap,
    prometheus,
    stat,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.geomap import TooltipMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")

_Panel = TypeVar("_Panel", stat.Panel, timeseries.Panel, table.Panel, geomap.Panel)


def board(name: str, about: str) -> dashboard.Dashboard:
    siblings = dashboard.DashboardLink("edgeplace").type(model.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(f"edgeplace / {name}")
        .uid(f"edgeplace-{name.lower()}")
        .description(about)
        .tags(["edgeplace"])
        .time("now-1h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(siblings.tags(["edgeplace"]).keep_time(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
    )


def choice(name: str, metric: str, label: str) -> dashboard.QueryVariable:
    """A variable over the values of a label, all chosen at first."""
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({metric}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        .all_value(".+")
        .current(model.VariableOption(text=["All"], value=["$__all"]))
    )


def rate(series: str, by: str = "") -> str:
    return f"sum by ({by}) (rate({series}[$__rate_interval]))"


def quantile(share: float, histogram: str, by: str = "", where: str = "") -> str:
    buckets = rate(f"{histogram}_bucket{where}", f"{by}, le" if by else "le")
    return f"histogram_quantile({share}, {buckets})"


def number(title: str, about: str, unit: str, query: str, **from_value: float) -> stat.Panel:
    """The value now. Keywords name the value at which a colour starts."""
    return (
        _described(stat.Panel(), title, about, unit)
        .span(4)
        .height(4)
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(options.BigValueGraphMode.NONE)
        .thresholds(_colours(from_value or {"text": 0}))
    )


def graph(
    title: str, about: str, unit: str, queries: dict[str, str], span: int = 8
) -> timeseries.Panel:
    """`queries` are by their legends."""
    legend = common.VizLegendOptions().show_legend(True).placement(options.LegendPlacement.BOTTOM)
    tooltip = common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI)
    return (
        _described(timeseries.Panel(), title, about, unit)
        .span(span)
        .height(8)
        .min(0)
        .fill_opacity(10)
        .legend(legend.display_mode(options.LegendDisplayMode.LIST))
        .tooltip(tooltip.sort(options.SortOrder.DESCENDING))
        .targets(
            [
                prometheus.Dataquery().ref_id(letter).expr(query).legend_format(name).range()
                for letter, (name, query) in zip(ascii_uppercase, queries.items(), strict=False)
            ]
        )
    )


def heat_map(title: str, about: str, unit: str, query: str, **from_value: float) -> table.Panel:
    """Sites against sites. Grafana's own heat map has time on one axis, so this is a table."""
    matrix = {
        "rowField": "from_site",
        "columnField": "to_site",
        "valueField": "Value",
        "emptyValue": "null",
    }
    fill = options.TableColoredBackgroundCellOptions(options.TableCellBackgroundDisplayMode.BASIC)
    unknown = model.SpecialValueMap(
        model.DashboardSpecialValueMapOptions(
            model.SpecialValueMatch.NULL, model.ValueMappingResult(text="-", color="transparent")
        )
    )
    return (
        _described(table.Panel(), title, about, unit)
        .span(24)
        .height(12)
        .min_width(70)
        .with_target(_rows(query))
        .with_transformation(_sorted_by("to_site"))
        .with_transformation(_sorted_by("from_site"))
        .with_transformation(model.DataTransformerConfig("groupingToMatrix", options=matrix))
        .thresholds(_colours(from_value))
        .mappings([unknown])
        .override_by_field_type("number", [model.DynamicConfigValue("custom.cellOptions", fill)])
        # Or a site called 101 would be shown as a time.
        .override_by_field_type("string", [model.DynamicConfigValue("unit", "string")])
    )


def site_map(title: str, about: str, unit: str, query: str, **from_value: float) -> geomap.Panel:
    """`query` has the labels site, latitude and longitude."""
    numbers = [{"targetField": f, "destinationType": "number"} for f in ("latitude", "longitude")]
    style = {
        "color": {"field": "Value"},
        "opacity": 0.8,
        "size": {"fixed": 9},
        "symbol": {"mode": "fixed", "fixed": "img/icons/marker/circle.svg"},
        "text": {"mode": "field", "field": "site"},
        "textConfig": {"offsetY": -18, "fontSize": 12},
    }
    place = common.FrameGeometrySource().mode(options.FrameGeometrySourceMode.COORDS)
    markers = (
        common.MapLayerOptions()
        .type("markers")
        .name("Sites")
        .location(place.latitude("latitude").longitude("longitude"))
        .config({"showLegend": True, "style": style})
        .tooltip(True)
    )
    plain = [model.DynamicConfigValue("unit", "string")]
    return (
        _described(geomap.Panel(), title, about, unit)
        .span(24)
        .height(14)
        .with_target(_rows(query))
        .with_transformation(
            model.DataTransformerConfig("convertFieldType", options={"conversions": numbers})
        )
        .view(geomap.MapViewConfig().id("fit").zoom(10).padding(15))
        .basemap(common.MapLayerOptions().type("default").name("Base map"))
        .layers([markers])
        .controls(geomap.ControlsOptions().show_zoom(True).show_attribution(True))
        .tooltip(geomap.TooltipOptions().mode(TooltipMode.DETAILS))
        .thresholds(_colours(from_value))
        .override_by_regexp("site|latitude|longitude", plain)
    )


def _described(panel: _Panel, title: str, about: str, unit: str) -> _Panel:
    return panel.title(title).description(about).unit(unit).datasource(SOURCE)


def _rows(query: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id("A").expr(query).instant().format(PromQueryFormat.TABLE)


def _sorted_by(field: str) -> model.DataTransformerConfig:
    return model.DataTransformerConfig("sortBy", options={"sort": [{"field": field}]})


def _colours(from_value: dict[str, float]) -> dashboard.ThresholdsConfig:
    steps = [model.Threshold(value, colour) for colour, value in from_value.items()]
    steps[0].value = None  # The first colour reaches down without end.
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
