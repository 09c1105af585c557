-- Who follows whom: friends, circles of three, and people to suggest.
--
--     reachout run pipelines/follows.sql fixtures/follows.events

create table follows (fan text, idol text, primary key (fan, idol));

create view friends as
select a.fan as person, a.idol as friend
from follows a join follows b on b.fan = a.idol and b.idol = a.fan;

-- Each circle is counted once, in the order of its names.
create view circles as
select count(*) as circles
from friends ab
join friends bc on bc.person = ab.friend
join friends ca on ca.person = bc.friend and ca.friend = ab.person
where ab.person < bc.person and bc.person < ca.person;

-- Those whom a person's idols follow, and the person doesn't yet.
create view suggestions as
select a.fan, b.idol, count(*) as through
from follows a join follows b on b.fan = a.idol
where b.idol <> a.fan and not exists (select from follows c where c.fan = a.fan and c.idol = b.idol)
group by a.fan, b.idol
order by a.fan, through desc, b.idol;
