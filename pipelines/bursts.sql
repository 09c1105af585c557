-- Cards that were used in three countries within the last hour. Older payments are forgotten after a day.
--
--     reachout run pipelines/bursts.sql fixtures/bursts.events --clock payments.at

create table payments (id bigint primary key, card text, country text, amount decimal(12, 2), at timestamptz)
with (retain = '1 day', retain_by = at);

create view suspect as
select card, count(distinct country) as countries, sum(amount) as spent
from payments where at > now() - interval '1 hour'
group by card having count(distinct country) >= 3;
