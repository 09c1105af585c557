-- A warehouse: what is on hand, what must be bought, and from whom.
--
--     reachout run pipelines/stock.sql fixtures/stock.events

create table products (sku text primary key, minimum integer not null);
create table offers (sku text, supplier text, price decimal(8, 2) not null, primary key (sku, supplier));
-- Without a key, so the same movement may happen twice. What leaves is negative.
create table movements (sku text not null, units integer not null);

insert into products values ('bolt', 100), ('hinge', 20), ('latch', 10);
insert into offers values ('bolt', 'Ely Steel', 0.12), ('bolt', 'Fen Forge', 0.10), ('hinge', 'Fen Forge', 2.40);
insert into movements values ('bolt', 150), ('hinge', 25);

-- A product that has never moved has a row too.
create view on_hand as
select sku, minimum, coalesce(sum(units), 0) as units
from products left join movements using (sku)
group by sku, minimum;

-- Each product that is short, with its cheapest offer if it has one.
create view to_buy as
select h.sku, h.minimum - h.units as units, best.supplier, (h.minimum - h.units) * best.price as cost
from on_hand h left join lateral (
    select supplier, price from offers where offers.sku = h.sku order by price limit 1
) as best on true
where h.units < h.minimum
order by h.sku;
