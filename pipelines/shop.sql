-- A shop's orders: who owes what, and how each month went.
--
--     reachout run pipelines/shop.sql fixtures/shop.events

create table orders (id bigint primary key, customer text, placed date, total decimal(12, 2), paid boolean);
copy orders from '../fixtures/orders.csv';

create view owed as
select customer, sum(total) as due, count(*) as orders
from orders where not paid
group by customer order by due desc;

create view monthly as
select date_trunc('month', placed)::date as month, sum(total) as sales, count(distinct customer) as customers
from orders
group by month order by month;
