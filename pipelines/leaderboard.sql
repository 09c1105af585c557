-- The two best players in each game, by their total of points.
--
--     reachout run pipelines/leaderboard.sql fixtures/leaderboard.events

create table scores (id bigint primary key, game text, player text, points int);

create view leaders as
select * from (
    select game, player, sum(points) as points, rank() over (partition by game order by sum(points) desc) as place
    from scores group by game, player
) as totals
where place <= 2 order by game, place;
