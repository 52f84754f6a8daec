"""Writes small Parquet and TIFF files in the layouts that geoshard reads but does not write."""

import datetime
import decimal
import json
import sys

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import rasterio
import shapely

folder = sys.argv[1]
ROWS = range(12)


def parquet(name, columns, geometry, encoding="WKB", **options):
    geo = {"version": "1.1.0", "primary_column": "geometry",
           "columns": {"geometry": {"encoding": encoding, "geometry_types": []}}}
    table = pa.table({**columns, "geometry": geometry}).replace_schema_metadata({"geo": json.dumps(geo)})
    with pq.ParquetWriter(f"{folder}/{name}.parquet", table.schema, store_schema=False, **options) as writer:
        writer.write_table(table, row_group_size=8)
        writer.add_key_value_metadata({"geo": json.dumps(geo)})


wkb = [shapely.box(row, 0, row + 1, 1).wkb for row in ROWS]
plain = {"id": list(ROWS), "name": [f"name {row % 3}" if row % 4 else None for row in ROWS]}
for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]:
    parquet(codec, plain, wkb, compression=codec, write_statistics=False)
parquet("deltas", {**plain, "size": [row / 3 for row in ROWS], "flag": [row % 2 == 0 for row in ROWS]}, wkb,
        compression="none", use_dictionary=False, data_page_version="2.0", write_statistics=False,
        column_encoding={"id": "DELTA_BINARY_PACKED", "name": "DELTA_BYTE_ARRAY", "size": "BYTE_STREAM_SPLIT",
                         "geometry": "DELTA_LENGTH_BYTE_ARRAY"})
parquet("types", {"day": [datetime.date(2020, 1, row + 1) for row in ROWS],
                  "at": [datetime.datetime(2020, 1, 1, row) for row in ROWS],
                  "time": [datetime.time(row) for row in ROWS],
                  "price": [decimal.Decimal(row) / 4 for row in ROWS]}, wkb, compression="none")
parquet("nested", {"list": [[{"a": row, "b": ["x"] * (row % 3)}] for row in ROWS],
                   "map": pa.array([[("k", row)] for row in ROWS], pa.map_(pa.string(), pa.int32()))},
        [[[{"x": float(x), "y": float(y)} for x, y in [(0, 0), (row, 0), (1, 1), (0, 0)]]] for row in ROWS],
        encoding="polygon", compression="none", write_statistics=False)
for name, values in {
    "variant": "({'n': 1.5, 'l': ['x', null], 'day': date '2020-01-02'}::variant), (9007199254740993::variant), ('a'::variant)",
    "special": "({'id': '0a1b2c3d-0000-4000-8000-00000000000f'::uuid, 'span': interval '3 days', 'doc': '[1]'::json})",
}.items():
    duckdb.sql(f"""copy (select *, 'POINT Z (1 2 3)'::geometry as geom from (values {values}) t(v))
                   to '{folder}/{name}.parquet' (compression uncompressed)""")


def tiff(name, dtype="uint8", count=1, crs="EPSG:32633", extension="tif", **options):
    with rasterio.open(f"{folder}/{name}.{extension}", "w", driver="GTiff", width=24, height=20, count=count, dtype=dtype,
                       crs=crs, transform=rasterio.Affine(10, 0, 5e5, 0, -10, 4e6), **options) as out:
        out.write((np.arange(count * 480) // 7 % (2 if "nbits" in options else 90)).reshape(count, 20, 24).astype(dtype))
        if name == "palette":
            out.write_colormap(1, {0: (0, 0, 0), 1: (9, 9, 9)})
        if name == "masked":
            out.write_mask(np.arange(480).reshape(20, 24) % 3 > 0)
            out.scales = [2]
        if name == "tiled":
            out.build_overviews([2])
            out.update_tags(1, note="text")


TILED = {"tiled": True, "blockxsize": 16, "blockysize": 16}
tiff("strips", blockysize=8, nodata=0)
tiff("tiled", "int16", compress="deflate", predictor=2, **TILED)
tiff("big", "float32", compress="zstd", predictor=3, bigtiff="yes", endianness="big")
tiff("planes", count=3, compress="lzw", interleave="band", crs="+proj=laea +lat_0=5 +lon_0=9 +ellps=GRS80")
tiff("palette", compress="packbits", nbits=2, photometric="palette")
tiff("fax", compress="ccittrle", nbits=1)
tiff("jpeg", count=3, compress="jpeg", photometric="ycbcr", **TILED)
tiff("webp", count=3, compress="webp")
tiff("sparse", compress="deflate", sparse_ok=True, **TILED)
with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True):
    tiff("masked", "float32", nbits=16, **TILED)
for index, terms in enumerate(["lcc +lat_1=30 +lat_2=40 +ellps=intl +towgs84=1,2,3", "utm +zone=33 +units=ft +datum=WGS84",
                               "stere +lat_0=-90 +lat_ts=-71 +datum=NAD83", "moll +datum=WGS84", "longlat +R=6371000"]):
    tiff(index, crs=f"+proj={terms}", extension="keys", compress="deflate")
