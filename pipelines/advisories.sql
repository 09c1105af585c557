-- Every package that depends on a vulnerable one, however indirectly.
--
--     reachout run pipelines/advisories.sql fixtures/advisories.events

create table uses (package text, dependency text, primary key (package, dependency));
create table advisories (id text primary key, package text);

create view exposed as
with recursive hit (advisory, package) as (
    select id, package from advisories
    union
    select advisory, uses.package from hit join uses on dependency = hit.package
)
select advisory, package from hit;
