-- One table as JSON, in the shape of `Table`. It takes no lock on the table.
with recursive tree (oid, link) as (
    select $table::oid, ''
    union
    select inhrelid, tree.link || ' ' || i.xmin from pg_inherits i join tree on inhparent = tree.oid
), keys as (
    select indrelid, indisprimary, indisreplident, indimmediate, array(
        select attname::text
        from unnest(indkey) with ordinality as key (number, place)
        join pg_attribute on attrelid = indrelid and attnum = number
        where place <= indnkeyatts order by place
    ) as columns
    from pg_index
    where indrelid in (select oid from tree) and indisunique and indisvalid and indpred is null and indexprs is null
)
select json_build_object(
    'id', root.oid::int8,
    'name', format('%I.%I', nspname, root.relname),
    'is_partitioned', root.relkind = 'p',
    'money_scale', scale(0::money::numeric),
    'keys', array(
        select json_build_object('columns', columns, 'is_primary', indisprimary, 'is_immediate', indimmediate)
        from keys where indrelid = root.oid
    ),
    'columns', array(
        select json_build_object(
            'number', attnum,
            'name', attname,
            'type_id', atttypid::int8,
            'modifier', atttypmod,
            'spelt', format_type(atttypid, atttypmod),
            'is_generated', attgenerated <> '',
            'base', (
                with recursive under (id, modifier) as (
                    select atttypid, atttypmod
                    union all
                    select typbasetype, typtypmod from under join pg_type on oid = id where typtype = 'd'
                )
                select json_build_object(
                    'id', id::int8,
                    'schema', (select nspname from pg_namespace where oid = typnamespace),
                    'name', typname,
                    'spelt', format_type(id, modifier),
                    'is_array', typcategory = 'A',
                    'labels', case when typtype = 'e' then array(
                        select json_build_array(oid::int8, enumlabel) from pg_enum where enumtypid = id order by enumsortorder
                    ) end
                )
                from under join pg_type on oid = id where typtype <> 'd'
            )
        )
        from pg_attribute where attrelid = root.oid and attnum > 0 and not attisdropped order by attnum
    ),
    'branches', array(select oid::int8 from tree),
    'parts', array(
        select json_build_object(
            'id', part.oid::int8,
            'name', format('%I.%I', (select nspname from pg_namespace where oid = part.relnamespace), part.relname),
            'is_logged', part.relkind = 'r' and part.relpersistence = 'p',
            'rows', greatest(part.reltuples::int8, pg_stat_get_live_tuples(part.oid)),
            'link', link,
            'file', part.relfilenode::int8,
            'is_full', part.relreplident = 'f',
            'identity', coalesce((
                select columns from keys where indrelid = part.oid and indimmediate
                and case part.relreplident when 'd' then indisprimary when 'i' then indisreplident end
            ), '{}'),
            'columns', array(
                select json_build_array(attname, xmin::text) from pg_attribute
                where attrelid = part.oid and attnum > 0 and not attisdropped order by attnum
            )
        )
        from (select oid, min(link) as link from tree group by oid) as own join pg_class part using (oid)
        where part.relkind <> 'p' order by part.oid
    )
)
from pg_class root join pg_namespace on pg_namespace.oid = root.relnamespace
where root.oid = $table and root.relkind in ('r', 'p', 'v', 'm', 'f')
