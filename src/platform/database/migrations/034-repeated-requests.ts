export default `
-- A form or an admin call that is being carried out, or has been. Only its answer is not a hash, and that is encrypted.
create table repeated_requests (
  id bytea primary key,
  sender bytea not null,
  fingerprint bytea not null,
  started_at timestamptz not null default now(),
  -- Renewed while a process works on the request.
  lease_until timestamptz not null,
  -- What the request edits, while it runs.
  editing bytea unique,
  answered_at timestamptz,
  status smallint,
  key_fingerprint text,
  sealed bytea,
  check ((sealed is null) = (key_fingerprint is null))
);
create index on repeated_requests (sender, started_at);

-- These are removed once the partner has confirmed that their rooms are closed.
alter table channels add to_be_removed boolean not null default false;
alter table channel_hotels add leaves_channel boolean not null default false;

-- A hotel code can be corrected.
alter table rate_mappings drop constraint rate_mappings_channel_id_hotel_fkey,
  add foreign key (channel_id, hotel) references channel_hotels on update cascade on delete cascade not valid;
alter table extra_mappings drop constraint extra_mappings_channel_id_hotel_fkey,
  add foreign key (channel_id, hotel) references channel_hotels on update cascade on delete cascade not valid;

-- Codes that were corrected or taken off. A request may have found its hotel under one just before that.
alter table channels add former_hotels text[] not null default '{}';

create function refuse_former_hotel() returns trigger language plpgsql as $$
begin
  if exists (select from channels where id = new.channel_id and new.hotel = any(former_hotels)) then
    if current_setting('gateway.restoring', true) is distinct from 'on'
      and not exists (select from channel_hotels where channel_id = new.channel_id and hotel = new.hotel) then
      raise serialization_failure using message = 'The hotel has just left the channel, or got another code.';
    end if;
  end if;
  return null;
end $$;

-- Triggers run in the order of their names, so these run after the foreign key has locked the channel.
create trigger refuse_former_hotel after insert on bookings
  for each row execute function refuse_former_hotel();
create trigger refuse_former_hotel after insert on payments
  for each row when (new.confirmation is null) execute function refuse_former_hotel();
create trigger refuse_former_hotel after insert on payment_shares
  for each row when (new.confirmation is null) execute function refuse_former_hotel();
`;
