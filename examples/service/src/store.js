import { DynamoDBClient, GetItemCommand } from '@aws-sdk/client-dynamodb';
import { GetObjectCommand, NoSuchKey, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { setting } from './setting.js';

const settings = {
  endpoint: setting('AWS_ENDPOINT_URL'),
  region: 'eu-north-1',
  credentials: { accessKeyId: setting('AWS_ACCESS_KEY_ID'), secretAccessKey: setting('AWS_SECRET_ACCESS_KEY') },
};
const s3 = new S3Client({ ...settings, forcePathStyle: true });
const dynamo = new DynamoDBClient(settings);
const placeOf = (name) => ({ Bucket: 'notes', Key: `${name}.json` });

export async function saveNotes(name, text) {
  await s3.send(new PutObjectCommand({ ...placeOf(name), Body: JSON.stringify({ text }) }));
}

export async function loadNotes(name) {
  try {
    const { Body } = await s3.send(new GetObjectCommand(placeOf(name)));
    return JSON.parse(await Body.transformToString());
  } catch (error) {
    if (error instanceof NoSuchKey) return undefined;
    throw error;
  }
}

export async function maintainerOf(name) {
  const { Item } = await dynamo.send(new GetItemCommand({ TableName: 'projects', Key: { name: { S: name } } }));
  return Item.maintainer.S;
}
