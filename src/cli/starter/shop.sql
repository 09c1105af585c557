-- A shop's orders, and three questions that stay answered as the orders change.

create table orders (
    id       bigint primary key,
    customer text not null,
    placed   date not null,
    total    decimal(12, 2) not null,
    paid     boolean not null default false
);
copy orders from 'orders.csv';

-- Who owes the most?
create view owed as
select customer, sum(total) as due, count(*) as orders
from orders where not paid
group by customer order by due desc limit 10;

-- What was sold in each month?
create view monthly as
select date_trunc('month', placed)::date as month, sum(total) as sold
from orders group by 1 order by 1;

-- How large is an order?
create view size as
select min(total) as least, round(avg(total), 2) as mean, max(total) as most from orders;
