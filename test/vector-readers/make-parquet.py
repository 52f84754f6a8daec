"""Writes Parquet files with pyarrow and DuckDB, and what pyarrow reads back from them, into a folder."""
import datetime, decimal, json, os, random, sys
import duckdb, pyarrow as pa, pyarrow.parquet as pq, pyproj, shapely

os.chdir(sys.argv[1])
rng = random.Random(7)
ROWS = 700


def maybe(make):
    return None if rng.random() < 0.2 else make()


def some(make):
    return maybe(lambda: [make() for _ in range(rng.choice([0, 1, 2, 9]))])


word = lambda: rng.choice(['', 'a', 'Zoë', '日本語' * 30, 'prefix-%d' % rng.randrange(999)])
small = lambda: maybe(lambda: rng.randrange(-99, 99))
columns = {
    'flag': (pa.bool_(), lambda: rng.random() < 0.5),
    'i8': (pa.int8(), lambda: rng.randrange(-128, 128)),
    'i32': (pa.int32(), lambda: rng.randrange(-2**31, 2**31)),
    'u32': (pa.uint32(), lambda: rng.randrange(2**32)),
    'i64': (pa.int64(), lambda: rng.randrange(-2**63, 2**63)),
    'u64': (pa.uint64(), lambda: rng.randrange(2**64)),
    'f32': (pa.float32(), rng.random),
    'f64': (pa.float64(), rng.random),
    'money': (pa.decimal128(9, 2), lambda: decimal.Decimal(rng.randrange(-10**8, 10**8)).scaleb(-2)),
    'wide': (pa.decimal128(38, 10), lambda: decimal.Decimal('%de-10' % rng.randrange(-10**37, 10**37))),
    'text': (pa.string(), word),
    'blob': (pa.binary(), lambda: rng.randbytes(rng.randrange(5))),
    'day': (pa.date32(), lambda: datetime.date.fromordinal(rng.randrange(1, 3_000_000))),
    'instant': (pa.timestamp('us', 'UTC'), lambda: rng.randrange(-10**9, 4 * 10**9) * 10**6 + 1),
    'clock': (pa.time64('us'), lambda: datetime.time(rng.randrange(24), 1, 2, 3)),
    'lists': (pa.list_(pa.list_(pa.int32())), lambda: some(lambda: some(small))),
    'a.b': (pa.int32(), small),
    'a': (pa.struct([('b', pa.int32()), ('__proto__', pa.list_(pa.struct([('t', pa.string())])))]),
          lambda: {'b': small(), '__proto__': some(lambda: maybe(lambda: {'t': maybe(word)}))}),
    'tags': (pa.map_(pa.string(), pa.list_(pa.int64())),
             lambda: {key: some(lambda: 2**60 + 1) for key in rng.sample(['x', '__proto__', 'y'], rng.randrange(3))}),
}
table = pa.table({name: pa.array([maybe(make) for _ in range(ROWS)], kind) for name, (kind, make) in columns.items()})
table = table.append_column(pa.field('row', pa.int64(), nullable=False), pa.array(range(ROWS)))


def plain(value):
    """As JSON, with every number and date as text."""
    if value is None or isinstance(value, (bool, str, float)): return value
    if isinstance(value, bytes): return value.hex()
    if isinstance(value, dict): return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list): return [plain(each) for each in value]
    if isinstance(value, (datetime.date, datetime.time)): return value.isoformat().replace('+00:00', 'Z')
    return format(value, 'f') if isinstance(value, decimal.Decimal) else str(value)


pages = dict(row_group_size=300, data_page_size=200, write_batch_size=17)
delta = {'i32': 'DELTA_BINARY_PACKED', 'i64': 'DELTA_BINARY_PACKED', 'text': 'DELTA_BYTE_ARRAY', 'blob': 'DELTA_LENGTH_BYTE_ARRAY',
         'wide': 'DELTA_BYTE_ARRAY', 'f32': 'BYTE_STREAM_SPLIT', 'f64': 'BYTE_STREAM_SPLIT', 'u64': 'BYTE_STREAM_SPLIT', 'flag': 'RLE'}
for name, options in {
    'snappy': dict(compression='snappy', dictionary_pagesize_limit=300),
    'zstd-v2': dict(compression='zstd', data_page_version='2.0', write_page_checksum=True),
    'gzip-plain': dict(compression='gzip', use_dictionary=False, store_decimal_as_integer=True),
    'lz4-delta': dict(compression='lz4', use_dictionary=False, column_encoding=delta, data_page_version='2.0'),
    'brotli-spark': dict(compression='brotli', use_deprecated_int96_timestamps=True, use_compliant_nested_type=False),
}.items():
    pq.write_table(table, f'types-{name}.parquet', **pages, **options)
duckdb.sql("copy (from 'types-snappy.parquet') to 'types-duckdb.parquet'")
duckdb.sql("copy (from 'types-snappy.parquet') to 'types-duckdb-v2.parquet' (parquet_version v2, compression zstd)")
json.dump(plain(pq.read_table('types-snappy.parquet').to_pylist(maps_as_pydicts='strict')), open('types.json', 'w'))
pq.write_table(table.slice(0, 20), 'small.parquet', compression='none', store_schema=False, write_statistics=False)

duckdb.sql("""copy (select '0a1b2c3d-0000-4000-8000-00000000000f'::uuid as id, interval '14 months 3 days 1.5 seconds' as span,
  e'{"a":\\n 9007199254740993}'::json as doc, 'infinity'::date as never, '1969-12-31 23:59:59.123456789'::timestamp_ns as wall,
  [date '2020-01-02'] as days, map {1: 'a'} as byNumber) to 'special.parquet'""")
duckdb.sql("""copy (select * from (values ({'n': 0, 'd': 12345678901234567890.12, 'l': ['x', null], 'day': date '2020-01-02'}::variant),
  ({'n': 'text', 'more': false}::variant), (9007199254740993::variant), ([1.5::double, 'nan'::double]::variant), ('a'::variant)) t(v)) to 'variant.parquet'""")
duckdb.sql("copy (select '-inf'::double::variant as v) to 'variant-double.parquet'")
duckdb.sql("copy (select 1 as n, 'POINT Z (1 2 3)'::geometry as geom) to 'duckdb-geometry.parquet'")
pq.write_table(pa.table({'t': pa.array([b'ok', b'\xff', b'\xc3', b'\xa9']).view(pa.string())}), 'bad-text.parquet', use_dictionary=False)


def geoparquet(path, data, **described):
    geo = {'version': '1.1.0', 'primary_column': list(described)[-1], 'columns': described}
    os.makedirs(os.path.dirname(path) or '.', exist_ok=True)
    pq.write_table(pa.table(data).replace_schema_metadata({'geo': json.dumps(geo)}), path, **pages)


wkb = [shapely.Point(1, 2).wkb]
custom = pyproj.CRS('+proj=laea +lat_0=10 +lon_0=20').to_json_dict()
for name, crs in {'absent': {}, 'null': {'crs': None}, 'utm': {'crs': pyproj.CRS(32633).to_json_dict()},
                  'crs84': {'crs': pyproj.CRS('OGC:CRS84').to_json_dict(), 'edges': 'spherical', 'epoch': 2021.5}, 'custom': {'crs': custom}}.items():
    geoparquet(f'crs/{name}.parquet', {'name': [name], 'wkb': wkb}, wkb={'encoding': 'WKB', 'geometry_types': ['Point'], **crs})
geoparquet('two.parquet', {'centre': wkb, 'outline': wkb, 'n': [1]}, centre={'encoding': 'WKB'}, outline={'encoding': 'WKB'})
pq.write_table(pa.table({'wkb': wkb, 'photo': [b'x'], 'name': ['a']}), 'plain.parquet')

native = {}
point = pa.struct([(axis, pa.float64()) for axis in 'xyz'])
for encoding, depth in dict(point=0, linestring=1, polygon=2, multipoint=1, multilinestring=2, multipolygon=3).items():
    def nest(depth):
        if depth == 0: return [float(rng.randrange(99)) for _ in 'xyz']
        return [nest(depth - 1) for _ in range(rng.choice([1, 2, 7]))]
    structs = lambda value, depth: dict(zip('xyz', value)) if depth == 0 else [structs(each, depth - 1) for each in value]
    values = [None] + [[]] * (depth > 0) + [nest(depth) for _ in range(60)]
    kind = point
    for _ in range(depth): kind = pa.list_(kind)
    geoparquet(f'{encoding}.parquet', {'g': pa.array([v and structs(v, depth) for v in values], kind)}, g={'encoding': encoding})
    native[encoding] = values
json.dump(native, open('native.json', 'w'))


class Wkb(pa.ExtensionType):
    def __init__(self, metadata):
        self.text = json.dumps(metadata).encode()
        super().__init__(pa.binary(), 'geoarrow.wkb')
    def __arrow_ext_serialize__(self): return self.text
    @classmethod
    def __arrow_ext_deserialize__(cls, storage, text): return cls(json.loads(text))


for name, metadata in {'geography': {'crs': 'OGC:CRS84', 'edges': 'spherical'}, 'geometry': {'crs': pyproj.CRS(2154).to_json_dict()}}.items():
    pq.write_table(pa.table({'g': pa.ExtensionArray.from_storage(Wkb(metadata), pa.array(wkb))}), f'{name}.parquet', store_schema=False)
for name, (typed, keyed) in {
    'a-only-typed': ({'crs': 'EPSG:2154'}, {}), 'b-null-key': ({'crs': 'EPSG:2154'}, {'crs': None}),
    'c-both': ({'crs': 'IGNF:LAMB93'}, {'crs': pyproj.CRS(2154).to_json_dict()}), 'd-unknown': ({'crs': 'srid:0'}, {'crs': None}),
    'e-geography': ({'crs': 'OGC:CRS84', 'edges': 'spherical'}, {}),
}.items():
    os.makedirs('restated', exist_ok=True)
    data = pa.table({'g': pa.ExtensionArray.from_storage(Wkb(typed), pa.array(wkb))})
    with pq.ParquetWriter(f'restated/{name}.parquet', data.schema, store_schema=False) as writer:
        writer.write_table(data)
        writer.add_key_value_metadata({'geo': json.dumps({'version': '2.0.0', 'primary_column': 'g', 'columns': {'g': {'encoding': 'WKB', **keyed}}})})
geoparquet('no-bounds.parquet', {'g': pa.array([None], pa.binary())}, g={'encoding': 'WKB', 'bbox': [float('nan'), float('-inf')] * 2})

for path, data in {'zip=00501/year=2020/0001': {'n': pa.array([1], pa.int32())}, 'zip=a%2Fb/year=2021/0002': {'n': [2**53 + 1, 3]},
                   'zip=b/year=__HIVE_DEFAULT_PARTITION__/0003': {'n': [0.5], 'late': [True]}}.items():
    os.makedirs(os.path.dirname('athena/' + path))
    pq.write_table(pa.table(data), 'athena/' + path)
for path, text in {'_SUCCESS': '', '.0001.crc': 'x', 'empty': '', 'README.md': 'About'}.items():
    open('athena/' + path, 'w').write(text)
