import { useState } from 'preact/hooks';
import type { FileItem } from '../shapes.js';
import { PIECE_COLUMNS } from './columns.js';
import { Content } from './content.js';
import { List } from './list.js';
import { Blank, Scroller } from './widgets.js';

interface Props {
  route: 'messages' | 'segments';
  id: string;
  isLive: boolean;
}

/** The messages or segments of a request or connection, with the chosen one below them. */
export function Pieces({ route, id, isLive }: Props) {
  const [chosen, setChosen] = useState<FileItem>();
  return (
    <div class="pieces">
      <List<FileItem>
        route={route}
        params={{ id }}
        isLive={isLive}
        growsAtEnd={isLive}
        label={route === 'messages' ? 'Messages' : 'Segments'}
        columns={PIECE_COLUMNS}
        selected={chosen ? [chosen.id] : []}
        onSelect={(_, item) => setChosen(item)}
        empty={() => <Blank title={`No ${route}${isLive ? ' yet' : ''}`} />}
      />
      {chosen && (
        <Scroller label={chosen.name}>
          <Content path={chosen.path} title={chosen.name} isLive={isLive && route === 'segments'} />
        </Scroller>
      )}
    </div>
  );
}
