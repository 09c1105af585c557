create type mood as enum ('low', 'high');
create table t (k numeric, id bigint, b boolean, r real, f float8, d date, c char(3), t time, s timestamp,
                z timestamptz, i interval, u uuid, y bytea, j jsonb, m mood, primary key (id, k));
create table b (s text, n numeric);
insert into b values ('first', 0), ('first', 0);
create view ts as select * from t;
create view bs as select n, count(*) as size from b group by n;
